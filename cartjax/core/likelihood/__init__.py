"""Particle filters that integrate the latent rows out of the likelihood."""
