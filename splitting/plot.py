"""These functions draw figures for reports and for teaching.

They need matplotlib, which the extra ``plot`` installs. Each function draws on the axes `ax`, or on
a new figure, and returns the axes. Most keep a title that the axes already have. Series differ in
line or marker as well as in colour, so that they can be told apart in grey.
"""

from splitting._figures.box_plots import box_plots
from splitting._figures.committor import committor
from splitting._figures.first_passage import first_passage
from splitting._figures.inputs import importance_factors, inputs_given_event
from splitting._figures.laws import bernoulli_plus_uniform, step_counts, variance_against_delta
from splitting._figures.reactive_paths import reactive_paths
from splitting._figures.records import survival, walks
from splitting._figures.scaling import scaling
from splitting._figures.surrogate import surrogate

__all__ = [
    "bernoulli_plus_uniform",
    "box_plots",
    "committor",
    "first_passage",
    "importance_factors",
    "inputs_given_event",
    "reactive_paths",
    "scaling",
    "step_counts",
    "surrogate",
    "survival",
    "variance_against_delta",
    "walks",
]
