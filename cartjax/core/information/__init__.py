"""The score and the observed information, from draws of what is latent."""
