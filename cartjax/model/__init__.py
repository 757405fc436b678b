"""Models and results: checks input, calls the core, and labels what comes back."""
