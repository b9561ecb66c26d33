"""Model files: text decoding, TOML and SBML."""
