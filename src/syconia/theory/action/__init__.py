"""Large deviations: the least costly ways in which chance can carry a population off."""
