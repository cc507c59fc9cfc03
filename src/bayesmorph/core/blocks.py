"""Small blocks from all over an image, on which estimates cost the same whatever its size."""

import math

import numpy as np


def block_shape(sides: tuple[int, ...], pixels: int) -> tuple[int, ...]:
    """A shape of about so many pixels that fits within `sides`, and is as near a cube as they allow."""
    shape = list(sides)
    for done, axis in enumerate(np.argsort(sides, kind="stable")):
        shape[axis] = min(sides[axis], max(round(pixels ** (1 / (len(sides) - done))), 1))
        pixels = max(pixels // max(shape[axis], 1), 1)
    return tuple(shape)


def sample_blocks(values: np.ndarray, shape: tuple[int, ...], count: int) -> np.ndarray:
    """Up to about `count` blocks, evenly spread and stacked along a first axis. They span the last axes."""
    if values.size == 0:
        return np.empty((0, *shape), values.dtype)
    full = (1,) * (values.ndim - len(shape)) + shape
    counts = [-(-side // length) for side, length in zip(values.shape, full, strict=True)]
    while math.prod(counts) > count:
        axis = int(np.argmax(counts))
        counts[axis] = min(int(counts[axis] * 0.9), counts[axis] - 1)
    windows = np.lib.stride_tricks.sliding_window_view(values, full)
    corners = [
        np.linspace(0, last - 1, n).round().astype(int) if n > 1 else [(last - 1) // 2]
        for last, n in zip(windows.shape, counts, strict=False)
    ]
    return windows[np.ix_(*corners)].reshape(-1, *shape)
