"""Individual-based Mesa models of the papers."""
