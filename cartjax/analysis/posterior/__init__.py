"""The posterior on the host: running its chains, and what follows from their draws."""
