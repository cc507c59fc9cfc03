"""Sums over a window, and passes over a table with an entry for each of its subsets, indexed by bit mask."""

import numpy as np

from .jit import kernel

_BLOCK = 2048  # pixels; a block stays in the first-level cache while all its shifts are added to it


@kernel
def subset_sums(table: np.ndarray, sign: float) -> None:
    """table[K] ← Σ_{S⊆K} sign^|K∖S| table[S], in place. Sign −1 undoes sign 1."""
    bit = 1
    while bit < table.size:
        for start in range(0, table.size, 2 * bit):
            for index in range(start, start + bit):
                table[np.uint64(index + bit)] += sign * table[np.uint64(index)]
        bit *= 2


@kernel
def add_grain(measure: np.ndarray, trace: int, rate: float) -> None:
    """Unite a random pattern with the set `trace` with probability 1 − e^(−rate), in place."""
    absent, present = np.exp(-rate), -np.expm1(-rate)
    for pattern in range(measure.size):
        united = pattern | trace
        if united != pattern:
            measure[np.uint64(united)] += present * measure[pattern]
            measure[pattern] *= absent


@kernel
def shifted_sums(source: np.ndarray, shifts: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """out[i] = Σ weight · source[i + shift]."""
    for at in range(0, out.size, _BLOCK):
        block = out[at : at + _BLOCK]
        block[:] = 0
        for k in range(shifts.size):
            part, weight = source[at + shifts[k] :], weights[k]
            for i in range(block.size):
                block[i] += weight * part[i]
