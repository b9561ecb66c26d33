"""From data to parameters: likelihoods, the posterior and the maximum."""
