"""The formula language: trees, parsing, printing, calculus, bounds and evaluation. It knows no ecology."""
