"""The paper's SAEM iteration, which warms up every fit and runs a Schedule."""
