"""Ensembles set against theory. Each study ends in a verdict."""
