"""A checked model as a plain record. This is the only place on the host that builds a process."""
