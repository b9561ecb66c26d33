"""The master equation: exact answers for up to three species."""
