"""Minima and maxima of shifted copies of a flat image that is nowhere negative, and zero beyond its ends."""

import math

import numpy as np

from .jit import kernel

BLOCK = 8192  # pixels; a block stays in the first-level cache while all its shifts are merged into it
_MANY = 8  # shifts; from this many on, it pays to look whether a block is blank


@kernel
def _blank(block: np.ndarray) -> bool:
    found = False
    for i in range(block.size):
        found |= block[i] != 0
    return not found


@kernel
def erode(source: np.ndarray, shifts: np.ndarray, fresh: bool, out: np.ndarray, start: int, stop: int) -> None:
    """out[i] = min source[i + shift] from start to stop; unless `fresh`, what `out` held takes part."""
    for at in range(start, stop, BLOCK):
        block = out[at : min(at + BLOCK, stop)]
        for k in range(shifts.size):
            part = source[at + shifts[k] : at + shifts[k] + block.size]
            if fresh and k == 0:
                for i in range(part.size):
                    block[i] = part[i]
            elif k % _MANY == 0 and _blank(block):
                break
            else:
                for i in range(part.size):
                    block[i] = part[i] if part[i] < block[i] else block[i]
            block[part.size :] = 0


@kernel
def dilate(source: np.ndarray, shifts: np.ndarray, fresh: bool, out: np.ndarray, start: int, stop: int) -> None:
    """out[i] = max source[i − shift] from start to stop; unless `fresh`, what `out` held takes part."""
    blank = np.zeros(source.size // BLOCK + 2, np.bool_)
    if shifts.size >= _MANY:
        for index in range(max(start - shifts.max(), 0) // BLOCK, stop // BLOCK + 2):
            blank[index] = _blank(source[index * BLOCK : (index + 1) * BLOCK])
    for at in range(start, stop, BLOCK):
        end = min(at + BLOCK, stop)
        if fresh:
            out[at:end] = 0
        for shift in shifts:
            first = max(at - shift, 0)
            if blank[first // BLOCK] and blank[first // BLOCK + 1]:
                continue
            block, part = out[first + shift : end], source[first:]
            for i in range(block.size):
                block[i] = part[i] if part[i] > block[i] else block[i]


@kernel
def mark(size_map: np.ndarray, source: np.ndarray, value: int, band: int) -> None:
    """Raise the size map to at least `band` wherever the source equals `value`."""
    wanted, raised = source.dtype.type(value), size_map.dtype.type(band)
    for i in range(size_map.size):
        size_map[i] = raised if (source[i] == wanted) & (size_map[i] < raised) else size_map[i]


@kernel
def paint_balls(centres: np.ndarray, radii: np.ndarray, spacing: np.ndarray, out: np.ndarray) -> None:
    """Raise a volume to each radius on the open ball of that radius. The balls must lie inside it."""
    for k in range(radii.size):
        z, y, x = centres[k]
        radius = out.dtype.type(radii[k])
        square = radii[k] ** 2 * (1 - 1e-12)  # rounding must not let in the pixel that lies exactly at the radius
        depth = int(math.sqrt(square) / spacing[0])
        for dz in range(-depth, depth + 1):
            in_plane = max(square - (dz * spacing[0]) ** 2, 0.0)
            height = int(math.sqrt(in_plane) / spacing[1])
            for dy in range(-height, height + 1):
                width = int(math.sqrt(max(in_plane - (dy * spacing[1]) ** 2, 0.0)) / spacing[2])
                row = out[z + dz, y + dy, x - width : x + width + 1]
                for i in range(row.size):
                    row[i] = radius if radius > row[i] else row[i]
