"""Sums, maxima and exponentially weighted sums over a window, by running a `Program`."""

from typing import NamedTuple

import numpy as np

from .jit import kernel
from .vecmath import exp, larger, present, smaller

_LANES = 512


class Program(NamedTuple):
    """Steps that each merge shifted registers into another: target[i] = ⊕ source[i + shift].

    The input is in register 0. Afterwards element i of register `result` covers the window whose first corner
    is at i, so its origin is at i + `origin`, and the last `reach` elements are undefined.
    """

    steps: np.ndarray  # rows of: target, first term, end of terms, undefined elements at the target's end
    sources: np.ndarray  # this and the next three have one entry per term
    shifts: np.ndarray
    weights: np.ndarray  # multiply a term's share
    heights: np.ndarray  # are added to a term's value
    registers: int
    result: int
    origin: int
    reach: int


@kernel
def extent(tile: np.ndarray) -> tuple[float, float, bool]:
    """The least and the greatest value present, and whether any is missing."""
    top = tile.dtype.type(np.inf)
    # LLVM will not vectorise a running minimum that skips values, but it does one per lane.
    lows, highs, found = np.full(_LANES, top), np.full(_LANES, -top), 0
    for start in range(0, tile.size, _LANES):
        part = tile[start : start + _LANES]
        for i in range(part.size):
            lows[i] = smaller(lows[i], part[i] if present(part[i]) else top)
            highs[i] = larger(highs[i], part[i] if present(part[i]) else -top)
    for i in range(tile.size):
        found += present(tile[i])
    return lows.min(), highs.max(), found < tile.size


@kernel
def window_sum(registers: np.ndarray, program: Program) -> np.ndarray:
    """Weighted sums. Nothing is ever subtracted, so terms of very different sizes are safe."""
    sources, shifts, weights = program.sources, program.shifts, program.weights
    zero = registers.dtype.type(0)
    for step in range(len(program.steps)):
        target, first, end, reach = program.steps[step]
        out = registers[target, : registers.shape[1] - reach]
        for k in range(first, end, 3):
            second, third = min(k + 1, end - 1), min(k + 2, end - 1)
            a = registers[sources[k], shifts[k] :]
            b = registers[sources[second], shifts[second] :]
            c = registers[sources[third], shifts[third] :]
            wa = weights[k]
            wb = weights[second] if k + 1 < end else zero
            wc = weights[third] if k + 2 < end else zero
            if k == first:
                for i in range(out.size):
                    out[i] = wa * a[i] + wb * b[i] + wc * c[i]
            else:
                for i in range(out.size):
                    out[i] += wa * a[i] + wb * b[i] + wc * c[i]
    return registers[program.result, : registers.shape[1] - program.reach]


@kernel
def _step_max(registers: np.ndarray, program: Program, step: int) -> None:
    sources, shifts, heights = program.sources, program.shifts, program.heights
    target, first, end, reach = program.steps[step]
    out = registers[target, : registers.shape[1] - reach]
    for k in range(first, end, 3):
        second, third = min(k + 1, end - 1), min(k + 2, end - 1)
        a = registers[sources[k], shifts[k] :]
        b = registers[sources[second], shifts[second] :]
        c = registers[sources[third], shifts[third] :]
        ha, hb, hc = heights[k], heights[second], heights[third]
        if k == first:
            for i in range(out.size):
                out[i] = larger(larger(a[i] + ha, b[i] + hb), c[i] + hc)
        else:
            for i in range(out.size):
                out[i] = larger(larger(a[i] + ha, b[i] + hb), larger(c[i] + hc, out[i]))


@kernel
def window_max(registers: np.ndarray, program: Program) -> np.ndarray:
    """Maxima of value plus height."""
    for step in range(len(program.steps)):
        _step_max(registers, program, step)
    return registers[program.result, : registers.shape[1] - program.reach]


@kernel
def load(tile: np.ndarray, sign: float, out: np.ndarray) -> None:
    """sign · tile, with −∞ for missing pixels, which then lose every maximum."""
    bottom = tile.dtype.type(-np.inf)
    for i in range(tile.size):
        out[i] = sign * tile[i] if present(tile[i]) else bottom


@kernel
def window_moments(work: np.ndarray, beta: float, program: Program) -> None:
    """Σ (x − m)^k e^{β(x − m)} with m the window's maximum, which no β can overflow.

    `work` is (2 to 4, registers, pixels). Its first plane holds x, from `load`, and ends as m. The others end
    as the moments k = 0, 1 and 2.
    """
    real = work.dtype.type
    zero, floor = real(0), np.finfo(work.dtype).min
    values, counts = work[0, 0], work[1, 0]
    for i in range(values.size):
        counts[i] = real(1) if present(values[i]) else zero
    work[2:, 0] = zero
    for step in range(len(program.steps)):
        target, first, end, reach = program.steps[step]
        size = work.shape[2] - reach
        peak, total = work[0, target, :size], work[1, target]
        _step_max(work[0], program, step)
        for plane in range(1, len(work)):
            work[plane, target][:] = zero
        for k in range(first, end):
            source, shift, weight = program.sources[k], program.shifts[k], program.weights[k]
            own, count, height = work[0, source, shift:], work[1, source, shift:], program.heights[k]
            if len(work) == 2:
                for i in range(size):
                    total[i] += weight * count[i] * exp(beta * (own[i] + height - peak[i]))
                continue
            linear, own_linear = work[2, target], work[2, source, shift:]
            for i in range(size):
                gap = own[i] - peak[i]
                gap = gap if gap > floor else floor
                share = weight * exp(beta * gap)
                total[i] += share * count[i]
                linear[i] += share * own_linear[i] + share * count[i] * gap
            if len(work) == 4:
                square, own_square = work[3, target], work[3, source, shift:]
                for i in range(size):
                    gap = own[i] - peak[i] if count[i] > zero else zero
                    share = weight * exp(beta * gap)
                    square[i] += share * own_square[i] + share * gap * (real(2) * own_linear[i] + count[i] * gap)
