"""The question "is it rising?", asked of the models."""
