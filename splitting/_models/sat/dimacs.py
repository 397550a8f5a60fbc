"""Read DIMACS CNF files.

The reader accepts any irregularity of form, but refuses a feature that would change the answer if
it were ignored.
"""

import io
import math
import re
import time
from array import array
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._models.sat.clauses import MAX_LITERALS, MAX_VARIABLES, Clauses
from splitting._models.sat.solver import first_undefined
from splitting._models.sat.source import Source, name_of, read_text
from splitting._models.sat.weights import complement, exact_weight

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_INTEGERS = re.compile(r"(?:[-+]?[0-9]{1,18}(?:\s+|$))*+")
_NUMBER = re.compile(
    r"[-+]?(?:[0-9]{1,2000}/[0-9]{1,2000}"
    r"|(?:[0-9]{1,2000}\.?[0-9]{0,2000}|\.[0-9]{1,2000})(?:e[-+]?[0-9]{1,4})?)"
)
# Word processors, PDF readers and old editors leave these characters behind.
_LOOKALIKES = {0x2212: "-", 0x2013: "-", 0xFEFF: None, 0x1A: None, 0x85: " "}

_MAXSAT = "this is a MaxSAT file (WCNF); only plain CNF can be counted"
_TWO_READINGS = (
    "`p wcnf` heads both the 2020 Model Counting Competition's weighted files and files with "
    "weighted clauses, which cannot be counted. For the first, write `p cnf`, and each "
    "`w LITERAL WEIGHT 0` as `c p weight LITERAL WEIGHT 0`"
)
_QUANTIFIERS = "quantifiers (QDIMACS) are not supported"
_OLD_WEIGHTS = "weights in this form are not supported; write `c p weight LITERAL WEIGHT 0`"
_REFUSED_LINES = {"h": _MAXSAT, "w": _OLD_WEIGHTS, **dict.fromkeys("aerd", _QUANTIFIERS)}
_REFUSED_LINES |= {"x": "XOR clauses are not supported", "k": "cardinality lines are not supported"}


@dataclass(frozen=True)
class Cnf:
    """This holds the contents of a DIMACS file: the formula, its weights, and any warnings."""

    clauses: Clauses
    n_variables: int
    weights: dict[int, Fraction]
    declared_weighted: bool
    doublings: int
    multiplier: Fraction
    """The count is multiplied by this, and by 2 for each doubling."""
    diagnostics: Diagnostics
    projected: bool


def read_dimacs(
    source: Source, *, ignore_projection: bool = False, deadline: float = math.inf
) -> Cnf:
    """Parse a DIMACS CNF file. Raise ValueError, with the line number, if it cannot be counted.

    `deadline`, by `time.monotonic`, limits the proof that a projection does not change the count.
    """
    name = name_of(source)
    reader = _Reader(name)
    try:
        text = read_text(source).translate(_LOOKALIKES).rstrip("\0")
        for reader.line, line in enumerate(io.StringIO(text, newline=None), start=1):
            if line := line.strip().lower():
                reader.take(line)
        return reader.finish(ignore_projection, deadline)
    except ValueError as error:
        where = f"{name}, line {reader.line}" if reader.line else name
        raise ValueError(f"{where}: {error}") from None


def _shown(text: str) -> str:
    """Quote a piece of the file for an error message, cut to 40 characters."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _number(text: str, what: str) -> Fraction:
    """Parse a non-negative decimal or fraction exactly. `what` names it in errors."""
    if not _NUMBER.fullmatch(text) or re.search("/0+$", text):
        raise ValueError(f"{what} must be a decimal number or a fraction, not {_shown(text)}")
    return exact_weight(what, Fraction(text))


class _Reader:
    """The reader takes a file line by line through `take`, and `finish` returns the result.

    `name` is the file's name, which appears in warnings.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.line = 0
        self.header: tuple[int, int] | None = None
        self.numbers = array("q")
        self.ended = False
        self.kind, self.kind_line = "", 0
        self.weights: dict[int, Fraction] = {}
        self.weight_lines: dict[int, int] = {}
        self.doublings, self.multiplier = 0, Fraction(1)
        self.cachet_lines: set[int] = set()
        self.shown: set[int] = set()
        self.projection_line = 0
        # Each new largest variable is kept with its line, since the header that it must be checked
        # against may come later.
        self.largest = [(0, 0)]

    def take(self, line: str) -> None:
        """Parse one line, which must be stripped, in lower case, and not empty."""
        if line[0] == "c":
            self.comment(line[1:].split())
        elif line[0] == "%":
            self.ended |= line[1:].strip() in ("", "0") and bool(self.numbers or self.header)
        elif self.ended:
            if line != "0":
                raise ValueError(f"{_shown(line)} comes after the % that ends the formula")
        elif line[0] == "p":
            self.problem(line)
        else:
            self.clause(line)

    def clause(self, line: str) -> None:
        """Parse any other line than a comment or header: literals, or a `w` or `vp` line."""
        if not _INTEGERS.fullmatch(line):
            if re.match(r"w\s+[0-9]+\s+\S+$", line):
                self.cachet_weight(*line.split()[1:])
                return
            if re.match(r"[a-z]\s*[-+]?[0-9]", line) and line[0] in _REFUSED_LINES:
                raise ValueError(_REFUSED_LINES[line[0]])
            if line.startswith("vp "):
                self.project(line.split()[1:])
                return
            literals, *remark = re.split(r"\s(?=c|%)", line, maxsplit=1)
            if not _INTEGERS.fullmatch(literals):
                raise ValueError(f"expected a clause of DIMACS CNF, but found {_shown(line)}")
            self.clause(literals)
            self.take(remark[0])
            return
        numbers = list(map(int, line.split()))
        self.note(max(max(numbers), -min(numbers)))
        self.numbers.extend(numbers)

    def note(self, variable: int) -> None:
        """Record that the file uses this variable, and check it against the header."""
        if variable > self.largest[-1][0]:
            if variable > MAX_VARIABLES and self.header is None:
                raise ValueError(f"variable {variable} is beyond the limit of {MAX_VARIABLES:,}")
            self.largest.append((variable, self.line))
            if self.header and variable > self.header[0]:
                raise self.undeclared(variable)

    def undeclared(self, variable: int) -> ValueError:
        """Return the error for a variable beyond the number that the header declares."""
        assert self.header
        return ValueError(f"variable {variable} is beyond the {self.header[0]} that are declared")

    def problem(self, line: str) -> None:
        """Parse the header, or problem line, `p cnf VARIABLES CLAUSES`."""
        words = re.split(r"\s[c%](?!nf)", line[1:])[0].split()
        if words[:1] == ["wcnf"]:
            raise ValueError(_MAXSAT if len(words) > 3 else _TWO_READINGS)
        if words[:1] == ["pcnf"]:
            self.kind, self.kind_line = self.kind or "pcnf", self.kind_line or self.line
        elif words[:1] != ["cnf"]:
            raise ValueError(f"expected the header `p cnf VARIABLES CLAUSES`, not {_shown(line)}")
        if not 3 <= len(words) <= 4 or not all(re.fullmatch("[0-9]{1,99}", w) for w in words[1:]):
            raise ValueError(f"the header must be `p cnf VARIABLES CLAUSES`, not {_shown(line)}")
        if self.header not in (None, (int(words[1]), int(words[2]))) or (
            self.header and self.numbers
        ):
            raise ValueError("a second header: is this two files joined?")
        self.header = int(words[1]), int(words[2])
        for count, limit, what in zip(
            self.header, (MAX_VARIABLES, MAX_LITERALS), ("variables", "clauses"), strict=True
        ):
            if count > limit:
                raise ValueError(f"the header declares {count:,} {what}; the limit is {limit:,}")
        for variable, line_number in self.largest:
            if variable > self.header[0]:
                self.line = line_number
                raise self.undeclared(variable)

    def comment(self, words: list[str]) -> None:
        """Parse a comment's words, which may give a count's type, weight, projection or factor."""
        match words:
            case ["t", "mc" | "wmc" | "pmc" | "pwmc" | "wpmc" as kind]:
                self.kind, self.kind_line = kind, self.line
            case ["p", "weight", *fields]:
                self.weight(fields)
            case ["p", "show", *fields]:
                self.project(fields)
            case ["ind", *fields] if fields and all(map(_INTEGER.fullmatch, fields)):
                self.project(fields)
            case ["must", "multiply", "by", *fields]:
                self.multiply(fields)
            case ["weights", *fields] if len(fields) > 1 and all(map(_NUMBER.fullmatch, fields)):
                raise ValueError(_OLD_WEIGHTS)

    def weight(self, fields: list[str]) -> None:
        """Record a literal's weight, from the fields that follow `c p weight`."""
        if len(fields) < 2 or fields[2:] not in ([], ["0"]) or not _INTEGER.fullmatch(fields[0]):
            raise ValueError("a weight line must be `c p weight LITERAL WEIGHT 0`, and real")
        literal = int(fields[0])
        if literal == 0:
            raise ValueError("0 is not a literal, so it cannot have a weight")
        self.note(abs(literal))
        weight = _number(fields[1], f"the weight of literal {literal}")
        if self.weights.setdefault(literal, weight) != weight:
            raise ValueError(f"literal {literal} already has a different weight")
        self.weight_lines[literal] = self.line

    def cachet_weight(self, variable: str, chance: str) -> None:
        """Record a line `w VARIABLE CHANCE` in Cachet's format, where -1 means no weight."""
        if not int(variable):
            raise ValueError("0 is not a variable, so it cannot have a weight")
        self.note(int(variable))
        self.cachet_lines.add(int(variable))
        if _NUMBER.fullmatch(chance) and not re.search("/0+$", chance) and Fraction(chance) == -1:
            self.weight([variable, "1"])
            self.weight([f"-{variable}", "1"])
        elif _number(chance, f"the weight of variable {variable}") > 1:
            raise ValueError(f"a `w` line gives a probability, or -1 for no weight, not {chance}")
        else:
            self.weight([variable, chance])

    def project(self, fields: list[str]) -> None:
        """Add the listed variables to those that the count is projected onto."""
        if not all(map(_INTEGER.fullmatch, fields)):
            raise ValueError("a projection must list variables")
        self.projection_line = self.projection_line or self.line
        self.shown.update(abs(int(field)) for field in fields)

    def multiply(self, fields: list[str]) -> None:
        """Record the factor of a `c MUST MULTIPLY BY` line, which may be a power of 2."""
        factor = re.sub(r" ?(\*\*|\^) ?", "^", " ".join(fields)).removesuffix(" 0")
        if power := re.fullmatch(r"2\^([0-9]{1,9})", factor):
            self.doublings += int(power[1])
        else:
            self.multiplier *= _number(factor, "the multiplier")

    def finish(self, ignore_projection: bool, deadline: float) -> Cnf:
        """Check the file as a whole, and return its formula with warnings of any irregularity."""
        if self.header is None and not self.numbers:
            raise ValueError("there is no `p cnf` header and no clause, so this is not DIMACS CNF")
        if self.header is None and ".wcnf" in self.name.lower():
            raise ValueError(_MAXSAT)
        if self.numbers and self.numbers[-1]:
            self.numbers.append(0)
        numbers = np.array(self.numbers, np.int64)
        lengths = np.diff(np.flatnonzero(numbers == 0), prepend=-1) - 1
        n_variables = self.header[0] if self.header else self.largest[-1][0]

        oddities = []
        if self.header is None:
            oddities.append(
                f"has no `p cnf` header. It was read as {n_variables} variables; each further, "
                "unused one would double the count."
            )
        elif self.header[1] != len(lengths):
            oddities.append(
                f"declares {self.header[1]} clauses but holds {len(lengths)}. All were read; "
                "check that the file is whole."
            )
        if self.weights and self.kind in ("mc", "pmc"):
            oddities.append(f"says `c t {self.kind}` but has weights. The weights were applied.")
        if self.cachet_lines and (n_unlisted := n_variables - len({abs(k) for k in self.weights})):
            oddities.append(
                f"has no `w` line for {n_unlisted:,} of its variables. Each was taken as "
                "unweighted, 1 for either value. Some tools take 0.5, which halves the count."
            )
        if (last_shown := max(self.shown, default=0)) > n_variables and not ignore_projection:
            oddities.append(
                f"projects onto variable {last_shown}, but has only {n_variables}. Those beyond "
                "were left out; each would double the count."
            )
        if "p" in self.kind:  # with no `show` line, that is a projection onto nothing
            self.projection_line = self.projection_line or self.kind_line
        clauses = Clauses(numbers[numbers != 0], lengths)
        if projected := bool(self.projection_line) and not ignore_projection:
            self.require_no_true_projection(clauses, n_variables, deadline)
        for literal, weight in self.weights.items():
            self.line = self.weight_lines[literal]
            if -literal not in self.weights:
                complement(literal, weight)
        return Cnf(
            clauses,
            n_variables,
            self.weights,
            "w" in self.kind,
            self.doublings,
            self.multiplier,
            tuple(diagnostic("odd-file", file=self.name, oddity=each) for each in oddities),
            projected,
        )

    def require_no_true_projection(self, clauses: Clauses, n: int, deadline: float) -> None:
        """Raise ValueError unless the projected variables are proven to determine all `n`.

        The projected count then equals the plain one, once the other variables' weights are
        dropped, as they are here.
        """
        is_hidden = np.ones(n + 1, bool)
        is_hidden[[0, *(variable for variable in self.shown if variable <= n)]] = False
        if is_hidden.any() and (found := first_undefined(clauses, is_hidden, deadline)):
            self.line, (variable, certain) = self.projection_line, found
            late = ", within max_time," if time.monotonic() > deadline else ""
            verdict = "is not" if certain else f"was not proven{late}"
            raise ValueError(
                f"projection onto {n - np.count_nonzero(is_hidden)} of {n} variables is not "
                f"supported, since variable {variable} {verdict} a function of the projected "
                "ones. To count over all the variables, use --ignore-projection "
                "(ignore_projection=True)"
            )
        # A projected count weighs only the variables that it shows.
        self.weights = {k: w for k, w in self.weights.items() if abs(k) in self.shown}
