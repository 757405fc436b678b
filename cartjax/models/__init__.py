"""What users hold: models, results and batches. They check, delegate and label."""
