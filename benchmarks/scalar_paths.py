"""The baseline for the Euler-Maruyama kernel: one path at a time, on NumPy's generator."""

import math

import numba


@numba.njit
def crossings(rng, n_paths, a, b, beta, dt):
    """How many paths from (-0.9, 0) get to u1 = 1 before u1 = -1."""
    spread, count = math.sqrt(2 * dt / beta), 0
    for _ in range(n_paths):
        u1, u2 = -0.9, 0.0
        while -1 < u1 < 1:
            square1, square2 = u1 * u1, u2 * u2
            u1 += u1 * dt * (1 - square1 - a * square2) + spread * rng.standard_normal()
            u2 += u2 * dt * (b * (1 - square2) - a * square1) + spread * rng.standard_normal()
        count += u1 >= 1
    return count


def compiled_well():
    """The double well's drift and coordinate, for `DiffusionModel`."""
    pointer = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.void(pointer, pointer))
    def drift(u, out):
        out[0] = u[0] * (1 - u[0] ** 2 - 0.6 * u[1] ** 2)
        out[1] = u[1] * (0.3 * (1 - u[1] ** 2) - 0.6 * u[0] ** 2)

    return drift, numba.cfunc(numba.float64(pointer))(lambda u: (1 + u[0]) / 2)
