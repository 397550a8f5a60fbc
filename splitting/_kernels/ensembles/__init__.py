"""This package has the weighted ensemble's kernel, which `population.pyx` puts together."""
