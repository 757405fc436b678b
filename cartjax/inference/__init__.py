"""Running a fit or a posterior, and the joint draws that every analysis takes from either."""
