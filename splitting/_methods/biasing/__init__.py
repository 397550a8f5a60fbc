"""Failure biasing is importance sampling that makes a chain's rare jumps common.

Users ask for it as "widening", since it does for rates what tempering does for inputs.
"""
