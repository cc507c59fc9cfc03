"""Value and gradient of Σ closing · (C − g) + dilation · (D − g), for g = sign · tile.

The two signs together give every prior: with −1, C − g is the opening's residue and D − g the erosion's.
`first` is the dilation's window and `second` its adjoint. `counted` is each pixel's weight in the sum, 0 outside
the image; `owned` is 1 at the pixels whose value this tile reports. The gradient with respect to tile[i + 2 · reach]
is added to out[i].
"""

import numpy as np

from .jit import RUN, kernel, reduction
from .soft import soft_maximum
from .vecmath import exp, larger, log, smaller
from .windows import Program, window_sum


@reduction
def _owned_sum(terms: np.ndarray, counted: np.ndarray, owned: np.ndarray, shift: int) -> float:
    total = 0.0
    for start in range(0, terms.size, RUN):
        part, subtotal = terms[start : start + RUN], terms.dtype.type(0)
        weight, mask = counted[shift + start :], owned[shift + start :]
        for i in range(part.size):
            subtotal += part[i] * weight[i] * mask[i]
        total += subtotal
    return total


@reduction
def _log_sum(
    sums: np.ndarray,
    softness: float,
    sign: float,
    middle: float,
    tile: np.ndarray,
    counted: np.ndarray,
    owned: np.ndarray,
    shift: int,
) -> float:
    """`_owned_sum` of softness · ln(sums) + sign · (tile − middle), in one pass."""
    total = 0.0
    for start in range(0, sums.size, RUN):
        part, subtotal = sums[start : start + RUN], sums.dtype.type(0)
        own, weight, mask = tile[shift + start :], counted[shift + start :], owned[shift + start :]
        for i in range(part.size):
            subtotal += (log(part[i]) * softness + sign * (own[i] - middle)) * (weight[i] * mask[i])
        total += subtotal
    return total


@kernel
def closing_residue(
    tile: np.ndarray,
    sign: float,
    p: float,
    middle: float,
    closing: float,
    dilation: float,
    first: Program,
    second: Program,
    counted: np.ndarray,
    owned: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> float:
    """With u = e^{pg}, a = Bu and b = Bᵀ(1/a): C = −(ln b)/p and ∇ΣC = u · Bᵀ(B(1/b) / a²).

    Right while u fits a float, for g taken from `middle`. `work` is (3, registers, pixels).
    """
    one, reach, value = tile.dtype.type(1), first.reach, 0.0
    # The sums alternate between two planes, so that each one's result is written straight into the next's input.
    even, odd, powers, inverse = work[0], work[1], work[2, 0], work[2, 1]
    rate, softness, start = sign * p, one / p, even[0]
    for i in range(tile.size):
        powers[i] = start[i] = exp(rate * (tile[i] - middle))
    a, start = window_sum(even, first), odd[0]
    for i in range(a.size):
        inverse[i] = start[i] = one / a[i]
    if dilation != 0:
        value += dilation * _log_sum(a, softness, -sign, middle, tile, counted, owned, first.origin)
    size, shifted, weight = tile.size - 3 * reach, inverse[reach:], counted[reach + first.origin :]
    if closing != 0:
        b, mask, start = window_sum(odd, second)[: tile.size - 2 * reach], counted[reach:], even[0]
        value -= closing * _log_sum(b, softness, sign, middle, tile, counted, owned, reach)
        for i in range(b.size):
            start[i] = mask[i] / b[i]
        c, start = window_sum(even, first), odd[0]
        for i in range(size):
            start[i] = (closing * (c[i] * shifted[i]) + dilation * weight[i]) * shifted[i]
    else:
        for i in range(size):
            start[i] = dilation * weight[i] * shifted[i]
    spread, u, mask = window_sum(odd, second), powers[2 * reach :], counted[2 * reach :]
    for i in range(tile.size - 4 * reach):
        out[i] += sign * (u[i] * spread[i] - (closing + dilation) * mask[i])
    return value


@kernel
def closing_residue_in_logs(
    tile: np.ndarray,
    sign: float,
    p: float,
    middle: float,
    closing: float,
    dilation: float,
    first: Program,
    second: Program,
    counted: np.ndarray,
    owned: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> float:
    """The same in float64 for any p: every window sum becomes a soft maximum."""
    reach, pair, start, dilated, terms = first.reach, work[:2], work[0, 0], work[2, 0], work[2, 1]
    for i in range(tile.size):
        start[i] = sign * tile[i]
    found, own = soft_maximum(pair, p, first)[: tile.size - reach], tile[first.origin :]
    for i in range(found.size):
        dilated[i] = found[i]
        terms[i] = found[i] - sign * own[i]
    value = dilation * _owned_sum(terms[: found.size], counted, owned, first.origin)
    for i in range(found.size):
        start[i] = -dilated[i]
    found, own, mask = soft_maximum(pair, p, second)[: tile.size - 2 * reach], tile[reach:], counted[reach:]
    for i in range(found.size):
        terms[i] = found[i] + sign * own[i]
    value -= closing * _owned_sum(terms[: found.size], counted, owned, reach)
    for i in range(found.size):
        terms[i] = log(mask[i]) / p - found[i] if mask[i] > 0 else -np.inf
    for i in range(found.size):
        start[i] = terms[i]
    found, shifted, weight = soft_maximum(pair, p, first), dilated[reach:], counted[reach + first.origin :]
    for i in range(tile.size - 3 * reach):
        share = closing * exp(p * smaller(found[i] - shifted[i], 700 / p)) + dilation * weight[i]
        terms[i] = log(larger(share, 1e-300)) / p - shifted[i]
    for i in range(tile.size - 3 * reach):
        start[i] = terms[i]
    found, own, mask = soft_maximum(pair, p, second), tile[2 * reach :], counted[2 * reach :]
    for i in range(tile.size - 4 * reach):
        out[i] += sign * (exp(p * smaller(found[i] + sign * own[i], 700 / p)) - (closing + dilation) * mask[i])
    return value
