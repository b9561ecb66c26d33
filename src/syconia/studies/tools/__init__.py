"""The public functions that give no verdict of their own."""
