"""What can be said about a model without sampling it."""
