"""The papers: their claims, their figures and their stochastic tests."""
