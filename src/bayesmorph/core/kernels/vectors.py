"""The two passes over the history that an L-BFGS iteration needs, each on one stretch of the unknowns."""

import numpy as np

from .jit import kernel, reduction
from .vecmath import larger, smaller

Gradient = tuple[np.ndarray, np.ndarray]  # plain, and scaled by the preconditioner

_BLOCK = 16384


@reduction
def record_and_project(
    history: np.ndarray, rows: int, change: int, old: Gradient, new: Gradient, first: int, end: int
) -> np.ndarray:
    """Store the change in the scaled gradient as row `change`.

    Return the products of the first `rows` rows with the change in the plain gradient, and with the new plain
    gradient. In a last column the new scaled gradient takes the place of a further row.
    """
    products, zero = np.zeros((2, rows + 1)), history.dtype.type(0)
    difference = np.empty(_BLOCK, history.dtype)
    for start in range(first, end, _BLOCK):
        stop = min(start + _BLOCK, end)
        before, scaled_before = old[0][start:stop], old[1][start:stop]
        after, scaled_after = new[0][start:stop], new[1][start:stop]
        stored, square = history[change, start:stop], zero
        for i in range(after.size):
            difference[i] = after[i] - before[i]
            square += after[i] * scaled_after[i]
        for i in range(after.size):
            stored[i] = scaled_after[i] - scaled_before[i]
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
    longest: float,
    x: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Combine the history's rows and, by the last coefficient, the gradient. Add that to x, and store it.

    No unknown moves by more than `longest`.
    """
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
            move = smaller(larger(buffer[i], -longest), longest)
            stored[i] = move
            point[i] += move
