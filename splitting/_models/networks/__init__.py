"""This package describes reaction networks, apart from how their paths are simulated.

A `Network` comes from a dict of `reactions`, or from an SBML or Antimony file: `sbml_file` reads
the file safely, `sbml_math` its formulas, and `sbml_model` gives them their meaning. `pruning`
leaves out what a question does not depend on.
"""
