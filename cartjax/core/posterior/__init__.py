"""The posterior of every parameter, by Markov chains that use the fit's Gibbs sweep."""
