"""The work of a study: chunks of replicates, where they run, and the folder that keeps them."""
