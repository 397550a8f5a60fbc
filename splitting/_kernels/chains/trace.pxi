# This file records each step of a solve up to a horizon, so that the solve can give its answer at
# earlier times too.

cdef double NEGLIGIBLE = 1e-18  # a share of a sum that no longer changes it


@cython.final
cdef class Trace:
    """A trace records each step's flows to the target and to the cut (the unlisted states).

    `border` lists the states that have either flow, and `shares` has their two chances in one step.
    A weighted sum of the steps' distributions is added to `law`.
    """

    cdef const int64_t[::1] border
    cdef const double[:, ::1] shares
    cdef const double[::1] weights
    cdef double[:, ::1] flows
    cdef double[::1] law
    cdef Py_ssize_t n

    def __init__(self, border, const double[:, ::1] shares, double[::1] law):
        self.border, self.shares, self.law, self.n = border, shares, law, law.shape[0]
        if (shares.shape[0], shares.shape[1]) != (len(border), 2) or (border >= self.n).any():
            raise ValueError("the border does not fit the states")

    def prepare(self, const double[::1] weights):
        """Return the array that the next steps' flows will fill, with a row for each weight.

        Each step's distribution will be added to `law` with its weight.
        """
        flows = np.empty((weights.shape[0], 2))
        self.weights, self.flows = weights, flows
        return flows

    cdef inline void note(self, Py_ssize_t k, const double *vector) noexcept nogil:
        """Record the flows of step `k`, whose distribution is `vector`, and add it to `law`."""
        cdef Py_ssize_t i
        cdef double to_target = 0, to_cut = 0, weight = self.weights[k]
        for i in range(self.border.shape[0]):
            to_target += vector[self.border[i]] * self.shares[i, 0]
            to_cut += vector[self.border[i]] * self.shares[i, 1]
        self.flows[k, 0], self.flows[k, 1] = to_target, to_cut
        for i in range(self.n if weight else 0):
            self.law[i] += weight * vector[i]


def poisson_means(const double[::1] series, const double[::1] means):
    """Return the mean of `series[N]` for a Poisson count N of each mean.

    The series must not fall, and stays at its last value beyond its end. The weights come by their
    recurrence from the mode and are then divided by their sum, after Fox and Glynn (1988).
    """
    result = np.empty(means.shape[0])
    cdef double[::1] mixed = result
    cdef Py_ssize_t i, k, mode, last = series.shape[0] - 1
    cdef double mean, weight, weights, total
    for i in range(means.shape[0]):
        mean = means[i]
        mode, weight, weights, total = <Py_ssize_t>mean, 1, 0, 0
        k = mode
        while k >= 0 and weight > NEGLIGIBLE:
            weights, total = weights + weight, total + weight * series[min(k, last)]
            weight, k = weight * (k / mean) if k else 0, k - 1
        k, weight = mode + 1, mean / (mode + 1)
        while weight > NEGLIGIBLE or weight * series[last] > max(NEGLIGIBLE * total, TINY):
            weights, total = weights + weight, total + weight * series[min(k, last)]
            weight, k = weight * (mean / (k + 1)), k + 1
        mixed[i] = total / weights
    return result
