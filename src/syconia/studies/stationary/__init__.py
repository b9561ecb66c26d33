"""Where is the population found in the long run, and how does it fluctuate?"""
