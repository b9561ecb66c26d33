"""Approximations to the noise: linear noise for many individuals, and branching for few."""
