"""Turn bare equations into events with the same drift and the same conserved totals."""
