"""Data terms, for an estimate x of data z, both in units in which the noise has unit variance.

Each adds its derivative to `gradient` and returns its sum, which is zero at x = z. Missing data count for nothing.
"""

import numpy as np

from .jit import reduction
from .vecmath import exp, larger, log, present, smaller


@reduction
def gaussian(x: np.ndarray, z: np.ndarray, _: float, gradient: np.ndarray) -> float:
    """½ (x − z)²."""
    zero, total = x.dtype.type(0), 0.0
    for i in range(x.size):
        error = x[i] - z[i] if present(z[i]) else zero
        gradient[i] += error
        total += error * error
    return total / 2


@reduction
def poisson(x: np.ndarray, z: np.ndarray, _: float, gradient: np.ndarray) -> float:
    """m − k − k ln(m / k), for a mean m = x² / 4 and a count k = z² / 4."""
    real = x.dtype.type
    zero, one, total = real(0), real(1), 0.0
    for i in range(x.size):
        ratio = larger(x[i] * x[i] / (z[i] * z[i]) if present(z[i]) else one, real(1e-12))
        gradient[i] += x[i] / real(2) * (one - one / ratio)
        total += z[i] * z[i] * (ratio - one - log(ratio)) if present(z[i]) else zero
    return total / 4


@reduction
def speckle(x: np.ndarray, z: np.ndarray, root_looks: float, gradient: np.ndarray) -> float:
    """L (y / m − 1 − ln(y / m)), for a reflectivity m = e^{x / √L} and an intensity y = e^{z / √L}."""
    real = x.dtype.type
    one, total = real(1), 0.0
    for i in range(x.size):
        excess = (z[i] - x[i]) / root_looks if present(z[i]) else real(0)
        # Straight beyond a ratio of e^20, so that a wild trial step cannot overflow.
        bent = smaller(excess, real(20))
        ratio = exp(bent)
        gradient[i] += root_looks * (one - ratio)
        total += ratio * (one + (excess - bent)) - one - excess
    return total * root_looks * root_looks
