"""Slow checks: the coverage of every interval, and whether the tests catch planted errors."""
