"""Sample and move independent discrete inputs, with each mass raised to a power.

A state holds the index of each input's atom (its value). As in a fault tree, an input that is not
at its likeliest atom is called a *fault*. An atom's weight is its tempered mass over the mode's.
"""

cimport cython
from libc.stdint cimport uint64_t

from splitting._kernels.vectors.elementary cimport exp, log1p
from splitting._kernels.vectors.splitmix cimport open_uniform, splitmix

import numpy as np


cdef inline Py_ssize_t below(uint64_t *stream, Py_ssize_t n) noexcept nogil:
    """Return a random integer from 0 to `n - 1`."""
    return <Py_ssize_t>(((splitmix(stream) >> 30) * <uint64_t>n) >> 34)


cdef inline Py_ssize_t first_over(const double *sums, Py_ssize_t n, double value) noexcept nogil:
    """Return the index of the first of `n` rising sums that exceeds `value`, or else the last."""
    cdef Py_ssize_t half, first = 0
    while n > 1:
        half = n >> 1
        first += half * (sums[first + half - 1] <= value)
        n -= half
    return first


@cython.final
cdef class Atoms:
    """This is the law of the inputs in an `AtomTable`, with the masses raised to `exponent`.

    A state has `width` columns, and those that are not in the table are left alone.
    """

    cdef const Py_ssize_t[::1] columns, laws, starts, modes
    cdef const double[::1] costs, values
    cdef Py_ssize_t width, n_inputs
    cdef double exponent
    # Running sums of the weights of faults: over each law's atoms, and over the inputs.
    cdef double[::1] by_atom, by_input
    cdef Py_ssize_t[::1] faults
    cdef readonly double log_normaliser

    def __init__(self, table, Py_ssize_t width, double exponent):
        self.columns, self.laws = table.columns, table.laws
        self.starts, self.modes = table.starts, table.modes
        self.costs, self.values = table.costs, table.values
        self.width, self.n_inputs, self.exponent = width, self.columns.shape[0], exponent
        self.by_atom, self.by_input = np.empty(self.costs.shape[0]), np.empty(self.n_inputs)
        self.faults = np.empty(self.n_inputs, np.intp)
        cdef Py_ssize_t law, atom, j
        cdef double total
        for law in range(self.modes.shape[0]):
            total = 0
            for atom in range(self.starts[law], self.starts[law + 1]):
                if atom != self.modes[law]:
                    total += exp(-exponent * self.costs[atom])
                self.by_atom[atom] = total
        total = self.log_normaliser = 0
        for j in range(self.n_inputs):
            total += self.odds(j)
            self.by_input[j] = total
            self.log_normaliser += log1p(self.odds(j))

    cdef inline double odds(self, Py_ssize_t j) noexcept nogil:
        """Return the odds that input `j` is a fault."""
        return self.by_atom[self.starts[self.laws[j] + 1] - 1]

    cdef inline Py_ssize_t any_fault(self, Py_ssize_t j, uint64_t *stream) noexcept nogil:
        """Draw an atom for input `j`, given that it is not the mode."""
        cdef Py_ssize_t first = self.starts[self.laws[j]], n = self.starts[self.laws[j] + 1] - first
        return first + first_over(&self.by_atom[first], n, open_uniform(stream) * self.odds(j))

    cdef inline Py_ssize_t any_atom(self, Py_ssize_t j, uint64_t *stream) noexcept nogil:
        """Draw an atom for input `j` from its tempered law."""
        if open_uniform(stream) * (1 + self.odds(j)) >= self.odds(j):
            return self.modes[self.laws[j]]
        return self.any_fault(j, stream)

    cdef int check(self, const double[:, ::1] states, bint filled=True) except -1:
        """Raise ValueError if the states' width is wrong or, if `filled`, an atom's index is."""
        cdef Py_ssize_t i, j
        cdef bint fits = states.shape[1] == self.width
        for i in range(states.shape[0] if fits and filled else 0):
            for j in range(self.n_inputs):
                fits &= 0 <= states[i, self.columns[j]] < self.costs.shape[0]
        if not fits:
            raise ValueError("these states are not inputs of this model")
        return 0

    def draw(self, double[:, ::1] states, uint64_t seed):
        """Fill the discrete columns of `states` with independent draws of atoms."""
        self.check(states, False)
        cdef Py_ssize_t i, j
        for i in range(states.shape[0]):
            for j in range(self.n_inputs):
                states[i, self.columns[j]] = self.any_atom(j, &seed)

    def write_values(self, const double[:, ::1] states, double[:, ::1] out):
        """Write the values of the states' atoms into the same columns of `out`."""
        self.check(states)
        self.check(out, False)
        cdef Py_ssize_t i, j
        for i in range(min(states.shape[0], out.shape[0])):
            for j in range(self.n_inputs):
                out[i, self.columns[j]] = self.values[<Py_ssize_t>states[i, self.columns[j]]]

    def total_costs(self, const double[:, ::1] states):
        """Return the sum of each state's atom costs, which is the energy of its discrete part."""
        self.check(states)
        cdef double[::1] totals = np.zeros(states.shape[0])
        cdef Py_ssize_t i, j
        for i in range(states.shape[0]):
            for j in range(self.n_inputs):
                totals[i] += self.costs[<Py_ssize_t>states[i, self.columns[j]]]
        return totals.base

    def propose(self, const double[:, ::1] states, Py_ssize_t n_tries, uint64_t seed):
        """Take `n_tries` Metropolis steps from each state, ignoring the score.

        Return the indices of the rows that changed, and their new states. Only those need a score,
        so a step that the law itself rejects costs no evaluation.
        """
        self.check(states)
        cdef double[:, ::1] proposals = np.empty((states.shape[0], self.width))
        cdef Py_ssize_t[::1] rows = np.empty(states.shape[0], np.intp)
        cdef Py_ssize_t i, j, n_faults, n_changed = 0
        cdef double *state
        cdef bint changed
        with nogil:
            for i in range(states.shape[0]):
                state, n_faults, changed = &proposals[n_changed, 0], 0, False
                for j in range(self.width):
                    state[j] = states[i, j]
                for j in range(self.n_inputs):
                    if state[self.columns[j]] != self.modes[self.laws[j]]:
                        self.faults[n_faults] = j
                        n_faults += 1
                for _ in range(<Py_ssize_t>n_tries):
                    n_faults = self.step(state, n_faults, &seed)
                for j in range(self.width):
                    changed |= state[j] != states[i, j]
                rows[n_changed] = i
                n_changed += changed
        return rows.base[:n_changed], proposals.base[:n_changed]

    cdef Py_ssize_t step(self, double *state, Py_ssize_t n, uint64_t *stream) noexcept nogil:
        """Make one of five reversible moves on a state with `n` faults; return its new count."""
        cdef Py_ssize_t atom, move = below(stream, 5), j = below(stream, self.n_inputs)
        cdef Py_ssize_t faulty = self.faults[below(stream, n)] if n else -1
        cdef double total = self.by_input[self.n_inputs - 1], chance = open_uniform(stream)
        if move == 0:  # redraw an input
            return self.set(state, n, j, self.any_atom(j, stream))
        j = first_over(&self.by_input[0], self.n_inputs, open_uniform(stream) * total)
        cdef bint sound = state[self.columns[j]] == self.modes[self.laws[j]]
        if move == 1:  # add a fault, in proportion to its weight
            if sound and chance * (n + 1) < total:
                return self.set(state, n, j, self.any_fault(j, stream))
        elif n == 0:
            pass
        elif move == 2:  # remove one
            if chance * total < n:
                return self.set(state, n, faulty, self.modes[self.laws[faulty]])
        elif move == 3:  # exchange one for another
            if sound or j == faulty:
                n = self.set(state, n, faulty, self.modes[self.laws[faulty]])
                return self.set(state, n, j, self.any_fault(j, stream))
        else:  # shift one to a neighbouring value, which is how a long tail is climbed
            j = self.laws[faulty]
            atom = <Py_ssize_t>state[self.columns[faulty]]
            total = self.costs[atom]
            atom += 2 * below(stream, 2) - 1
            if self.starts[j] <= atom < self.starts[j + 1] and atom != self.modes[j]:
                if chance < exp(self.exponent * (total - self.costs[atom])):
                    state[self.columns[faulty]] = atom
        return n

    cdef Py_ssize_t set(
        self, double *state, Py_ssize_t n, Py_ssize_t j, Py_ssize_t atom
    ) noexcept nogil:
        """Put input `j` at `atom`, update the list of `n` faults, and return its new length."""
        cdef Py_ssize_t place = 0, mode = self.modes[self.laws[j]]
        cdef bint was_fault = state[self.columns[j]] != mode
        state[self.columns[j]] = atom
        if was_fault and atom == mode:
            while self.faults[place] != j:
                place += 1
            self.faults[place] = self.faults[n - 1]
            return n - 1
        if not was_fault and atom != mode:
            self.faults[n] = j
            return n + 1
        return n
