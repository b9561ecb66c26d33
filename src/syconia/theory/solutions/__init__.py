"""The parts of a deterministic solution. `trajectory.solve` puts them together."""
