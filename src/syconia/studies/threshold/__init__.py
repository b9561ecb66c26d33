"""Where is the extinction threshold?"""
