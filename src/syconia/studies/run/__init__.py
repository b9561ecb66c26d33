"""Does the ensemble follow the deterministic model?"""
