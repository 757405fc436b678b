"""What a study is: its grid of scenarios, its generator of data, and its models."""
