"""Lasting oscillations."""
