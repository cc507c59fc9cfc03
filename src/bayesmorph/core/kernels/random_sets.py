"""Passes over a table that has one entry for each subset of a window, indexed by the subset's bit mask."""

import numpy as np

from .jit import kernel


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
