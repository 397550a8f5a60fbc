# This file calls the user's score on states. The usual case, a vectorised score in this process, is
# compiled so that it adds next to nothing to a cheap score's time. All other cases are passed to
# `_models/function/score.py`.

cdef object ndarray = np.ndarray, FLOAT = np.dtype(np.float64)


cdef bint is_column(result, Py_ssize_t n) except -1:
    """Return whether `result` is an aligned, contiguous NumPy vector of `n` doubles."""
    if type(result) is not ndarray or result.dtype is not FLOAT:
        return False
    cdef Py_buffer view
    PyObject_GetBuffer(result, &view, PyBUF_STRIDES)
    cdef bint fits = view.ndim == 1 and view.shape[0] == n and view.strides[0] == 8
    fits &= <size_t>view.buf % 8 == 0
    PyBuffer_Release(&view)
    return fits


@cython.final
cdef class Scorer:
    """A scorer maps states to inputs with the function `values`, and calls a `Score` on them."""

    cdef object score, function, values
    cdef bint vectorized, may_fail

    def __init__(self, score, values):
        self.score, self.function, self.vectorized = score, score.function, score.vectorized
        self.values, self.may_fail = values, score.failed is not None

    def checked(self, states, context, double sign):
        """Return the states' scores times `sign`, in a new array. A NaN raises ValueError."""
        result = self.scores(states, context, self.is_direct(context))
        cdef Py_ssize_t i, n = len(states)
        scores = empty(n)
        cdef const double *raw = <double *>address(result)
        cdef double *out = <double *>address(scores)
        for i in range(n):
            if isnan(raw[i]):
                self.refuse_nan(states, result)
            out[i] = sign * raw[i]
        return scores

    def try_proposals(self, Chains chains, double level, context):
        """Score the chains' proposals, accept those at or above `level`, and return how many."""
        return self.settle(chains, level, context, self.is_direct(context))

    cdef Py_ssize_t settle(self, Chains chains, double level, context, bint direct) except -1:
        """Do the work of `try_proposals`, given the result of `is_direct` as `direct`."""
        proposed = self.scores(chains.proposals, context, direct)
        cdef Py_ssize_t n_accepted = chains.take(<double *>address(proposed), level)
        if n_accepted < 0:
            self.refuse_nan(chains.proposals, proposed)
        return n_accepted

    cdef refuse_nan(self, states, scores):
        """Raise the error for a NaN score, showing the first input that has one."""
        raise self.score.nan_error(self.values(states)[scores.argmin()])

    cdef bint is_direct(self, context) except -1:
        """Return whether the user's function can be called directly in this batch.

        It can if it is vectorised, and there is no executor, `on_failure`, journal or budget.
        """
        return self.vectorized and context.executor is None and not (
            self.may_fail or context.journal.in_use or context.budget.watched
        )

    cdef scores(self, states, context, bint direct):
        """Return the states' scores as a contiguous vector, and count the evaluations.

        The vector may hold NaN. It may be the function's own array, which a later call may reuse.
        """
        cdef Py_ssize_t n = len(states)
        try:
            if not direct or n == 1:  # some scores need help with a single row
                result = self.score.evaluate(self.values(states), context)
            else:
                context.budget.charged = True
                context.n_evaluations += n
                result = self.function(self.values(states))
            if is_column(result, n):
                return result
            return self.score.as_column(result, states.shape)
        except Exception as error:
            # The inputs are computed again, since the score may have overwritten them.
            if self.vectorized:
                self.score.show_inputs(error, self.values(states))
            raise
