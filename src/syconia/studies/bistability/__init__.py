"""Does bistability survive with individuals?"""
