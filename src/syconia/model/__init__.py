"""A model and its parts, and the stochastic rules that every engine follows."""
