"""What does the deterministic model do in the long run?"""
