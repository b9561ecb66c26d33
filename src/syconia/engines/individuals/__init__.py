"""The agent engine: every individual is a Mesa agent."""

from syconia.engines.individuals.replicate import simulate

__all__ = ["simulate"]
