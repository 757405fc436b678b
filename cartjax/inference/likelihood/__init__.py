"""The observed-data log-likelihood, and predictions one step ahead."""
