"""The public verbs. Each resolves its settings, runs a study and saves the result."""
