"""Sums and extrema over the translates of a set, which spare every formula here a border rule.

Only translates whose array lies wholly inside the values count, and each is indexed by its first corner. The
element covers the last axes. A caller that wants the translates across the border adds a margin first.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..border import extend
from ..footprints import Footprint
from ..kernels.windows import Program, window_sum
from ..morphology import DILATE, ERODE, Morphology
from ..progress import SILENT, Progress
from ..window import Window


def _corners(values: np.ndarray, element: np.ndarray) -> tuple[int, ...]:
    sides = _lifted(element, values).shape
    return tuple(max(size - side + 1, 0) for size, side in zip(values.shape, sides, strict=True))


def _lifted(element: np.ndarray, values: np.ndarray) -> np.ndarray:
    return element.reshape((1,) * (values.ndim - element.ndim) + element.shape)


def _morphology(values: np.ndarray, element: np.ndarray, sign: int) -> Morphology:
    window = Window(_lifted(element, values), origin=[0] * values.ndim)
    dtype = np.dtype(np.float32 if np.can_cast(values.dtype, np.float32) else np.float64)
    return Morphology(window if sign == ERODE else window.reflected, "constant", dtype)


def _sum_tile(tile: np.ndarray, program: Program, work: np.ndarray, out: np.ndarray) -> None:
    work[0, 0] = tile
    sums = window_sum(work[0], program)
    out[: sums.size] = sums


def translate_sums(values: np.ndarray, weights: np.ndarray, progress: Progress = SILENT) -> np.ndarray:
    """Σ weights · values over each translate. Sums of bool values are exact up to 2²⁴."""
    corners = _corners(values, weights)
    if 0 in corners or not weights.any():
        return np.zeros(corners)
    if values.shape[-weights.ndim :] == weights.shape:  # a set as large as the frame has one place only
        return (values[..., weights != 0] @ weights[weights != 0].astype(float)).reshape(corners)
    return _morphology(values, weights, ERODE).slide(_sum_tile, values, ERODE, 1, progress)[tuple(map(slice, corners))]


def translate_extrema(values: np.ndarray, element: np.ndarray, sign: int, progress: Progress = SILENT) -> np.ndarray:
    """The maximum (DILATE) or the minimum (ERODE) of finite values over each translate of a non-empty set."""
    corners = _corners(values, element)
    if 0 in corners:
        return np.zeros(corners, values.dtype)
    extrema = _morphology(values, element, sign).extremum(values, sign, progress)
    return extrema[tuple(map(slice, corners))].astype(values.dtype, copy=False)


def surrounded(values: np.ndarray, shape: Sequence[int], outside: Any) -> np.ndarray:
    """`values` with room for every translate of an array of this shape that overlaps them."""
    margins = [(0, 0)] * (values.ndim - len(shape)) + [(side - 1, side - 1) for side in shape]
    return np.pad(values, margins, constant_values=outside)


def with_border(values: np.ndarray, shape: Sequence[int], mode: str) -> np.ndarray:
    """`values` with room for a window of this shape to have its origin on every pixel."""
    halo = [(0, 0)] * (values.ndim - len(shape)) + [(side // 2, (side - 1) // 2) for side in shape]
    return extend(values, halo, mode)


def covering_extrema(corners: np.ndarray, element: np.ndarray, progress: Progress, sign: int = DILATE) -> np.ndarray:
    """For each pixel, the extremum of a value given per translate, over the translates that cover the pixel."""
    return translate_extrema(corners, np.flip(element), sign, progress)


def origin_of(shape: Sequence[int]) -> np.ndarray:
    """The set that holds only the origin of an array."""
    origin = np.zeros(shape, bool)
    origin[tuple(side // 2 for side in shape)] = True
    return origin


def aligned(elements: Sequence[np.ndarray]) -> np.ndarray:
    """Sets of one dimension as a stack, padded to one shape with their origins in one place."""
    shape = np.max([element.shape for element in elements], axis=0)
    stack = np.zeros((len(elements), *shape), bool)
    for layer, element in zip(stack, elements, strict=True):
        start = shape // 2 - np.array(element.shape) // 2
        layer[tuple(map(slice, start, start + element.shape))] = element
    return stack


def stated_ndim(footprint: Footprint) -> int | None:
    """The dimension that a footprint has by itself. A single side has none."""
    array = np.asarray(footprint, object)
    sides = array.ndim == 1 and not isinstance(footprint, np.ndarray) and np.asarray(array.tolist()).dtype != bool
    return (len(array) if sides else array.ndim) or None
