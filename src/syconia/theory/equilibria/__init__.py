"""Equilibria and fixed points, and their stability. `census.Census` puts the parts together."""
