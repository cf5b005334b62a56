"""The two ways to an error rate: thinned walks over the linear checks, and sampled tallies."""
