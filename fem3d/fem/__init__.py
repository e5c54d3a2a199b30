"""The weak form (forms.py), its assembly by two engines, Newton's method, and reading the field.

Every temperature here is an excess over the ambient.
"""
