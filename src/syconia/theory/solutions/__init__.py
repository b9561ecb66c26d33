"""Deterministic solutions. `trajectory.solve` puts the parts together."""
