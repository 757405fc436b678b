"""The posterior of every parameter, by Markov chains over the same pieces as the fit."""
