"""Estimate very small probabilities by multilevel splitting, even when the score has ties.

A *model* describes a random state and its *score*, the number whose tail is the rare event. Wrap
your problem in a model such as `FunctionModel`, and pass that to `probability` or `quantile`. For a
Boolean formula, pass a `SatModel` to `count_solutions`.
"""

from splitting import plot, theory
from splitting._basics.diagnostics import Diagnostic
from splitting._basics.warnings import SplittingWarning
from splitting._engine.record import WalkRecord
from splitting._engine.walks import NonStrictWalks, Step, StrictWalks
from splitting._entries.counting import count_solutions
from splitting._entries.first_passage import first_passage
from splitting._entries.mean_time import mean_time
from splitting._entries.monte_carlo import monte_carlo
from splitting._entries.permutation import permutation_test
from splitting._entries.probability import probability
from splitting._entries.quantile import quantile
from splitting._entries.shortfall import expected_shortfall
from splitting._entries.simulate import simulate
from splitting._entries.steady_state import steady_state
from splitting._inference.estimators import (
    NonStrictEstimator,
    PurePoissonEstimator,
    StrictEstimator,
    UncorrectedEstimator,
)
from splitting._inference.first_passage import FirstPassageCurve
from splitting._inference.mean_time import MeanTimeEstimate
from splitting._inference.permutation import PermutationResult
from splitting._inference.results import CountEstimate, Estimate, QuantileEstimate, SurvivalCurve
from splitting._inference.shortfall import ShortfallEstimate
from splitting._methods.ensemble.method import Ensemble
from splitting._methods.exact.method import Exact
from splitting._methods.surrogate.method import Surrogate
from splitting._models.distribution import DistributionModel
from splitting._models.function.model import FunctionModel
from splitting._models.paths.diffusion import DiffusionModel
from splitting._models.paths.double_well import DoubleWellModel
from splitting._models.paths.jump import JumpModel
from splitting._models.paths.markov import MarkovModel
from splitting._models.protocol import Draws, Model
from splitting._models.sat.model import SatModel
from splitting._models.simulation.model import SimulationModel
from splitting._runtime.context import Context
from splitting._study.baselines import smoothed_splitting, subset_simulation
from splitting._study.compare import compare
from splitting._study.comparison import Comparison

__version__ = "0.2.0"

__all__ = [
    "Comparison",
    "Context",
    "CountEstimate",
    "Diagnostic",
    "DiffusionModel",
    "DistributionModel",
    "DoubleWellModel",
    "Draws",
    "Ensemble",
    "Estimate",
    "Exact",
    "FirstPassageCurve",
    "FunctionModel",
    "JumpModel",
    "MarkovModel",
    "MeanTimeEstimate",
    "Model",
    "NonStrictEstimator",
    "NonStrictWalks",
    "PermutationResult",
    "PurePoissonEstimator",
    "QuantileEstimate",
    "SatModel",
    "ShortfallEstimate",
    "SimulationModel",
    "SplittingWarning",
    "Step",
    "StrictEstimator",
    "StrictWalks",
    "Surrogate",
    "SurvivalCurve",
    "UncorrectedEstimator",
    "WalkRecord",
    "compare",
    "count_solutions",
    "expected_shortfall",
    "first_passage",
    "mean_time",
    "monte_carlo",
    "permutation_test",
    "plot",
    "probability",
    "quantile",
    "simulate",
    "smoothed_splitting",
    "steady_state",
    "subset_simulation",
    "theory",
]
