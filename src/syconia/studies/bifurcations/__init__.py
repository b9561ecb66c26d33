"""How do the equilibria change with one or two parameters?"""
