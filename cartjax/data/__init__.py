"""From a laboratory's file to a censored series and its covariates. Nothing here needs JAX."""
