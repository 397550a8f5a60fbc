"""Provide a `numpy.random.Generator` that reads its numbers from a tape.

Most of NumPy's samplers reject and try again, so the least change of their input gives quite
another variate. The laws in `LAWS` are therefore drawn by inversion instead. The other methods are
NumPy's own, on a bit generator that reads the tape. Of those, `integers`, `choice`, `permutation`,
`multivariate_normal` and `triangular` are smooth as they stand.
"""

import math
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np

from splitting._basics.types import Array
from splitting._kernels.tapes.tape import Checked, Integers, Law, Reader, Sampler
from splitting._models.simulation.lazy import add_method

# stands in for the default of a parameter that must be given
_NEEDED = math.nan
# Each method's law, and its parameters with their defaults.
LAWS: dict[str, tuple[str, dict[str, float]]] = {
    "beta": ("BETA", {"a": _NEEDED, "b": _NEEDED}),
    "binomial": ("BINOMIAL", {"n": _NEEDED, "p": _NEEDED}),
    "chisquare": ("CHISQUARE", {"df": _NEEDED}),
    "exponential": ("EXPONENTIAL", {"scale": 1}),
    "f": ("FISHER", {"dfnum": _NEEDED, "dfden": _NEEDED}),
    "gamma": ("GAMMA", {"shape": _NEEDED, "scale": 1}),
    "geometric": ("GEOMETRIC", {"p": _NEEDED}),
    "gumbel": ("GUMBEL", {"loc": 0, "scale": 1}),
    "laplace": ("LAPLACE", {"loc": 0, "scale": 1}),
    "logistic": ("LOGISTIC", {"loc": 0, "scale": 1}),
    "lognormal": ("LOGNORMAL", {"mean": 0, "sigma": 1}),
    "negative_binomial": ("NEGATIVE_BINOMIAL", {"n": _NEEDED, "p": _NEEDED}),
    "normal": ("NORMAL", {"loc": 0, "scale": 1}),
    "pareto": ("PARETO", {"a": _NEEDED}),
    "poisson": ("POISSON", {"lam": 1}),
    "power": ("POWER", {"a": _NEEDED}),
    "random": ("RANDOM", {}),
    "rayleigh": ("RAYLEIGH", {"scale": 1}),
    "standard_cauchy": ("CAUCHY", {}),
    "standard_exponential": ("EXPONENTIAL", {}),
    "standard_gamma": ("GAMMA", {"shape": _NEEDED}),
    "standard_normal": ("NORMAL", {}),
    "standard_t": ("STUDENT", {"df": _NEEDED}),
    "uniform": ("UNIFORM", {"low": 0, "high": 1}),
    "weibull": ("WEIBULL", {"a": _NEEDED}),
}
# These fill in the parameters that a method does not take. For other laws those are 1.
_STANDARD = {"NORMAL": (0.0, 1.0)}
# These methods stay NumPy's own, but are wrapped to raise any error from reading the tape.
_CHECKED = (
    *("bytes", "choice", "hypergeometric", "logseries", "multivariate_hypergeometric"),
    *("noncentral_chisquare", "noncentral_f", "triangular", "vonmises", "wald", "zipf"),
)
_BELOW_1 = np.nextafter(np.float32(1), np.float32(0))
# This generator only checks arguments and shapes results, as NumPy does. Its variates are dropped.
_PLAIN = np.random.default_rng(0)


def refuse_state(*arguments: Any, **options: Any) -> NoReturn:
    """Raise TypeError. This replaces each method that would seed, save or restore a generator."""
    raise TypeError(
        "the rng of a SimulationModel cannot be seeded, copied, pickled or rewound: its numbers "
        "come from a tape that the package changes. Take out that step, and use rng.spawn for "
        "separate streams."
    )


def defaults_of(name: str) -> tuple[float, ...]:
    """Return the two parameters that a method's law has when none is given."""
    law, parameters = LAWS[name]
    return (*parameters.values(), *_STANDARD.get(law, (1, 1))[len(parameters) :])


def multinomial_by(binomial: Callable[..., Array], n: Any, pvals: Any, size: Any) -> Array:
    """Draw multinomial counts as `Generator.multinomial` does, from a given binomial sampler.

    Each count is drawn by `binomial(shape, n, p)`, given the counts before it.
    """
    counts, shares = _PLAIN.multinomial(n, pvals, size), np.asarray(pvals, np.float64)
    left, share_left = np.broadcast_to(n, counts.shape[:-1]), np.ones(shares.shape[:-1])
    for i in range(counts.shape[-1] - 1):
        p = np.minimum(1, shares[..., i] / np.maximum(share_left, 1e-300))
        counts[..., i] = binomial(left.shape, left, p)
        left, share_left = left - counts[..., i], share_left - shares[..., i]
    counts[..., -1] = left
    return counts


class TapeBits(np.random.BitGenerator):
    """This bit generator makes each of its outputs from one number of the tape."""

    def __new__(cls, reader: Any) -> Any:
        """Make a `TapeBits` from a `Reader`. Given a seed instead, return a plain `PCG64`."""
        # SciPy makes streams of its own by calling the type of a bit generator with a seed.
        return super().__new__(cls) if isinstance(reader, Reader) else np.random.PCG64(reader)

    def __init__(self, reader: Reader) -> None:
        super().__init__(0)
        reader.serve(self.capsule)
        self.reader = reader
        self.children: list[TapeGenerator] = []
        self._run, self._n_spawned = 0, 0

    state = property(refuse_state, refuse_state)
    __reduce__ = advance = jumped = refuse_state

    @property
    def seed_seq(self) -> np.random.SeedSequence:
        """Return a seed sequence made from the tape, for libraries that seed generators."""
        return np.random.SeedSequence([self.reader.bits(), self.reader.bits()])

    _seed_seq = seed_seq  # the name by which SciPy reads it

    def spawn(self, n_children: int) -> list[Any]:
        """Return the bit generators of the next `n_children` child generators."""
        return [child.bit_generator for child in self.next_children(n_children)]

    def next_children(self, n: int) -> list["TapeGenerator"]:
        """Return the next `n` child generators, which read separate numbers from the same tape.

        The tape files its numbers by *site*, the place in the code that draws them, and each child
        has its own ids for the sites. The count of children starts again with each run of the
        simulator, so that every run gets the same children.
        """
        tape = self.reader.tape
        first = self._n_spawned if self._run == tape.n_runs else 0
        self._run, self._n_spawned = tape.n_runs, first + len(range(n))
        for i in range(len(self.children), self._n_spawned):
            salt = zlib.crc32(f"{self.reader.salt} {i}".encode())
            self.children.append(TapeGenerator(TapeBits(Reader(tape, salt))))
        return self.children[first : self._n_spawned]


class TapeGenerator(np.random.Generator):
    """This is the `rng` of a simulator with `api="numpy"`.

    Most of its methods are added at the end of this module.
    """

    def __init__(self, bits: TapeBits) -> None:
        super().__init__(bits)
        self._bits, self._reader = bits, bits.reader

    __reduce__ = refuse_state

    def _filled(self, law: str, shape: tuple[int, ...], a: Any, b: Any = 1) -> Array:
        """Return an array of variates of the named `Law`, with the parameters `a` and `b`."""
        values = np.empty(shape)
        a, b = (np.broadcast_to(np.asarray(each, np.float64), shape).ravel() for each in (a, b))
        self._reader.fill(Law[law], values.reshape(-1), a, b)
        return values

    def _drawn(
        self, name: str, defaults: tuple[float, ...], /, *arguments: Any, **options: Any
    ) -> Any:
        """Draw for the method `name`, with arguments that the compiled sampler does not take.

        NumPy's own method checks the arguments and shapes the result, and its variates are then
        replaced from the tape. `defaults` fills in the parameters that the method lacks.
        """
        result, (law, parameters) = getattr(_PLAIN, name)(*arguments, **options), LAWS[name]
        given = dict(zip(parameters, arguments, strict=False)) | options
        pair = [given.get(each, default) for each, default in parameters.items()]
        values = self._filled(law, np.shape(result), *pair, *defaults[len(pair) :])
        if name == "random" and np.asarray(result).dtype == np.float32:
            values = np.minimum(values, _BELOW_1)
        if not isinstance(result, np.ndarray):
            return type(result)(values)
        result[...] = values
        return result

    def _integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        """Draw as `Generator.integers` does, with a tape number even for each small integer."""
        draw = partial(np.random.Generator.integers, self, low, high, size, endpoint=endpoint)
        if dtype is np.int64 or np.dtype(dtype).itemsize >= 4:
            return draw(dtype)
        # NumPy would cut several small integers from one number's bits.
        like = _PLAIN.integers(low, high, size, dtype, endpoint)
        return draw().astype(dtype) if isinstance(like, np.ndarray) else type(like)(draw())

    def spawn(self, n_children: int) -> list[Any]:
        """Return child generators, each with a stream of its own on the same tape."""
        return self._bits.next_children(n_children)

    def shuffle(self, x: Any, axis: int = 0) -> None:
        """Shuffle in place, by swaps that change little when the tape changes little."""
        if isinstance(x, np.ndarray):
            len(x)  # which refuses an array of no dimensions, as NumPy does
            x[...] = x.take(self._reader.orders(1, x.shape[axis])[0], axis)
            return
        if axis != 0:
            raise NotImplementedError("axis is only for arrays")
        items = [x[i] for i in self._reader.orders(1, len(x))[0].tolist()]
        for i, item in enumerate(items):
            x[i] = item

    def permuted(self, x: Any, *, axis: Any = None, out: Any = None) -> Any:
        """Shuffle each slice along `axis` on its own, as NumPy does, by swaps from the tape."""
        x = np.array(x)
        out = _PLAIN.permuted(x, axis=axis, out=out)
        rows = x.reshape(1, -1) if axis is None else np.moveaxis(x, axis, -1)
        orders = self._reader.orders(math.prod(rows.shape[:-1]), rows.shape[-1])
        rows = np.take_along_axis(rows, orders.reshape(rows.shape), -1)
        out[...] = rows.reshape(x.shape) if axis is None else np.moveaxis(rows, -1, axis)
        return out

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        """Draw multinomial counts, as a series of binomials that are inverted from the tape."""
        return multinomial_by(partial(self._filled, "BINOMIAL"), n, pvals, size)

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        """Draw by stick-breaking with beta variates, since gamma ones could all underflow."""
        shares, alpha = _PLAIN.dirichlet(alpha, size), np.asarray(alpha, np.float64)
        left = np.ones(shares.shape[:-1])
        for i, own in enumerate(alpha):
            rest = alpha[i + 1 :].sum()
            odds = np.full(left.shape, math.inf if own else 0)
            if own and rest:
                odds = self._filled("BETA_ODDS", left.shape, own, rest)
            # Taking a part from 1 would lose the precision of a small remainder.
            with np.errstate(divide="ignore", over="ignore"):
                shares[..., i], left = left / (1 + 1 / odds), left / (1 + odds)
        return shares


def _sampler(name: str, rng: TapeGenerator) -> Sampler:
    """Build the generator's compiled method `name`, which must be a key of `LAWS`."""
    (law, parameters), defaults = LAWS[name], defaults_of(name)
    general = partial(rng._drawn, name, defaults)
    return Sampler(rng._reader, Law[law], (*parameters, "size"), defaults, general)


def _checked(name: str, rng: TapeGenerator) -> Checked:
    """Wrap NumPy's own method `name`, so that it raises any error from reading the tape."""
    return Checked(rng._reader, getattr(super(TapeGenerator, rng), name))


for _name in LAWS:
    add_method(TapeGenerator, _name, partial(_sampler, _name))
for _name in _CHECKED:
    add_method(TapeGenerator, _name, partial(_checked, _name))
add_method(
    TapeGenerator,
    "integers",
    lambda rng: Integers(rng._reader, Checked(rng._reader, rng._integers)),
)
