"""Which parameters do the data support?"""
