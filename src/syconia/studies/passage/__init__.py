"""How long until a condition is met, and with what chance?"""
