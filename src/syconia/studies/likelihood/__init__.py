"""How probable are the data under the model?"""
