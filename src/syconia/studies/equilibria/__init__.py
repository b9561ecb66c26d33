"""Where can the deterministic model rest?"""
