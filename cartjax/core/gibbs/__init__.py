"""Step E-1 of the paper: draws of the latent rows and the weights, given the data."""
