"""The two passes over the history that an L-BFGS iteration needs, each on one stretch of the unknowns."""

import numpy as np

from .jit import kernel, reduction

_BLOCK = 16384


@reduction
def record_and_project(
    history: np.ndarray, rows: int, change: int, old: np.ndarray, new: np.ndarray, first: int, end: int
) -> np.ndarray:
    """Store new − old as row `change`. Return the products of the first `rows` rows with it and with `new`.

    A last column holds |new|² in the place of a further row.
    """
    products, zero = np.zeros((2, rows + 1)), history.dtype.type(0)
    for start in range(first, end, _BLOCK):
        stop = min(start + _BLOCK, end)
        difference, before, after = history[change, start:stop], old[start:stop], new[start:stop]
        square = zero
        for i in range(after.size):
            difference[i] = after[i] - before[i]
            square += after[i] * after[i]
        products[1, rows] += square
        for row in range(rows):
            vector, with_difference, with_new = history[row, start:stop], zero, zero
            for i in range(after.size):
                with_difference += vector[i] * difference[i]
                with_new += vector[i] * after[i]
            products[0, row] += with_difference
            products[1, row] += with_new
    return products


@kernel
def take_step(
    history: np.ndarray,
    coefficients: np.ndarray,
    gradient: np.ndarray,
    step_row: int,
    x: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Combine the history's rows and, by the last coefficient, the gradient. Add that to x, and store it."""
    buffer, lead = np.empty(_BLOCK, x.dtype), coefficients[-1]
    for start in range(first, end, _BLOCK):
        stop = min(start + _BLOCK, end)
        slope, point, stored = gradient[start:stop], x[start:stop], history[step_row, start:stop]
        for i in range(slope.size):
            buffer[i] = lead * slope[i]
        for row in range(coefficients.size - 1):
            vector, coefficient = history[row, start:stop], coefficients[row]
            if coefficient != 0:
                for i in range(slope.size):
                    buffer[i] += coefficient * vector[i]
        for i in range(slope.size):
            stored[i] = buffer[i]
            point[i] += buffer[i]
