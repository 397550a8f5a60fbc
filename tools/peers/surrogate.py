"""The surrogate beside OpenTURNS's FORM with importance sampling, and its process beside others."""

import time
import warnings

import numpy as np
import openturns as ot
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from smt.surrogate_models import KRG

import splitting as sp
from benchmarks.engineering import ENGINEERING
from splitting._methods.surrogate.coordinates import Data, Fit

from ..tables import print_table

_COV = 0.051  # for ±10%
_N_PREDICTED = 30_000  # about what one round's walks ask for


def _form_with_sampling(problem, seed):
    """In standard normal space, by our own map, so that OpenTURNS pays nothing for that."""
    model, [(kind, value)] = sp.FunctionModel(*problem[:2]), problem.threshold.items()
    d, seen = model.dimension, set()

    def score(u):
        seen.update(row.tobytes() for row in np.array(u))  # a repeated point is free
        return problem.score(model.samples(np.array(u), None))[:, None]

    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(d, 1, func_sample=score)
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(d)))
    event = ot.ThresholdEvent(vector, ot.Less() if kind == "below" else ot.Greater(), value)
    for solver in (ot.AbdoRackwitz(), ot.Cobyla()):
        solver.setStartingPoint([0.0] * d)
        solver.setMaximumCallsNumber(20_000)
        solver.setMaximumIterationNumber(100 if isinstance(solver, ot.AbdoRackwitz) else 20_000)
        try:
            (form := ot.FORM(solver, event)).run()
            break
        except Exception:  # it did not converge
            continue
    else:
        return np.nan, len(seen)
    sampling = ot.PostAnalyticalImportanceSampling(form.getResult())
    sampling.setBlockSize(50)
    sampling.setMaximumOuterSampling(4000)
    sampling.setMaximumCoefficientOfVariation(_COV)
    sampling.run()
    return sampling.getResult().getProbabilityEstimate(), len(seen)


def _ours(problem, seed):
    model = sp.FunctionModel(*problem[:2])
    estimate = sp.probability(model, **problem.threshold, method="surrogate", rng=seed)
    return estimate.probability, estimate.n_evaluations


def form_rows(n_seeds):
    for name, problem in ENGINEERING.items():
        cells = [name]
        for method in (_ours, _form_with_sampling):
            values, evaluations = np.transpose([method(problem, seed) for seed in range(n_seeds)])
            cells += [f"{np.median(evaluations):,.0f}", f"{values.mean() / problem.truth:.2f}"]
        yield " | ".join(cells)


def _own_process(function, x, y):
    data = Data(function, x, y, np.ones(len(y), bool))
    fit = Fit.first(x.shape[1]).searched(data)
    fit = fit.searched(data)  # as in a later round, when it has a fit to turn by
    process = fit.process(data)
    return lambda new: process.unwarped(process.predicted(fit.coordinates(function, new))[0])


def _scikit_learn(function, x, y):
    matern = kernels.Matern(np.full(x.shape[1], 3 * np.sqrt(x.shape[1])), (0.1, 1e3), nu=2.5)
    kernel = kernels.ConstantKernel() * matern + kernels.ConstantKernel() * kernels.DotProduct()
    kernel += kernels.WhiteKernel(1e-5, (1e-9, 1))
    process = GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y)
    return lambda new: process.predict(new, return_std=True)[0]


def _smt(function, x, y):
    process = KRG(corr="matern52", poly="linear", n_start=1, print_global=False)
    process.set_training_values(x, y)
    process.train()

    def predict(new):
        parts = np.array_split(new, 30)
        return np.concatenate(
            [(process.predict_variances(p), process.predict_values(p))[1] for p in parts]
        )[:, 0]

    return predict


def process_rows():
    """Each is fitted to the runs that one call learned from, and predicts those of its audit."""
    for name in ("oscillator", "two masses", "heat, d=20"):
        problem = ENGINEERING[name]
        model = sp.FunctionModel(*problem[:2])
        runs = sp.probability(model, **problem.threshold, method="surrogate", rng=0).details
        function, audit = model.as_costly(), runs.stages == "audit"
        x, y = function.normals_of(runs.inputs), runs.scores - runs.threshold
        y /= np.median(np.abs(y[~audit]))
        new = np.resize(x[audit], (_N_PREDICTED, x.shape[1]))
        for label, fitted in [
            ("ours", _own_process),
            ("scikit-learn", _scikit_learn),
            ("SMT", _smt),
        ]:
            with warnings.catch_warnings(action="ignore"):
                began = time.process_time()
                predict = fitted(function, x[~audit], y[~audit])
                between = time.process_time()
                errors = predict(new)[: audit.sum()] - y[audit]
            yield (
                f"{name}, {np.sum(~audit)} runs | {label} | {between - began:.2f} | "
                f"{time.process_time() - between:.2f} | {errors.std() / y[audit].std():.3f}"
            )


def print_surrogate(n_seeds):
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    print_table(
        "problem | surrogate: evaluations | mean / p | FORM and sampling: evaluations | mean / p",
        form_rows(max(1, n_seeds // 100)),
    )
    print_table(
        "problem | process | fit, s | 30,000 predictions, s | error over the audit's spread",
        process_rows(),
    )
