"""Whole-image quantities, estimated once so that all chunks share them."""

import itertools
from collections.abc import Mapping
from typing import Any

import dask
import numpy as np

from ..core.blocks import block_corners, block_shape
from ..core.prepare import as_array, filtered_axes, measure_range, prepare, result_dtype
from ..core.progress import SILENT, Progress
from ..recipes.operation import Operation

# An image up to this size is read whole, and gets exactly the estimates that it would get in memory.
_WHOLE_PIXELS = 1 << 22
_CROP_PIXELS, _CROPS = 128**2, 96


def tiny_like(data: Any) -> np.ndarray:
    """An image for a trial run, which shows bad options at once, and the outputs' types, and compiles the kernels."""
    return np.ones([min(side, 4) for side in data.shape], data.dtype)


def sample(data: Any, axes: tuple[int, ...]) -> tuple[np.ndarray, tuple[int, ...]]:
    """An array in memory that stands for a Dask array, and its axes that stand for the filtered ones."""
    if data.size <= _WHOLE_PIXELS:
        return data.compute(), axes
    moved = np.moveaxis(data, axes, range(-len(axes), 0))
    shape = block_shape(moved.shape[-len(axes) :], _CROP_PIXELS)
    full = (1,) * (data.ndim - len(axes)) + shape
    corners = itertools.product(*block_corners(moved.shape, full, _CROPS))
    crops = [moved[tuple(slice(at, at + n) for at, n in zip(corner, full, strict=True))] for corner in corners]
    # Each is copied, or it would keep its whole chunk in memory.
    loaded = dask.compute(*(crop.map_blocks(np.ma.copy).reshape(shape) for crop in crops))
    return np.ma.stack(loaded), tuple(range(1, len(axes) + 1))


def whole_range(data: Any, nodata: float | None) -> float:
    """The data range of a Dask array, as it would be measured in memory."""
    dtype = result_dtype(as_array(np.empty(0, data.dtype)))

    def marked(chunk: np.ndarray) -> np.ndarray:
        return prepare(chunk, nodata=nodata, data_range=1).values.astype(dtype, copy=False)

    return measure_range(data.map_blocks(marked, dtype=dtype, meta=np.empty((0,) * data.ndim, dtype)))


def resolve(operation: Operation, data: Any, options: Mapping[str, Any], progress: Progress = SILENT) -> dict[str, Any]:
    """All the options of an operation on a Dask array, with nothing left to measure."""
    complete: dict[str, Any] = (
        operation.defaults | dict(options) | {"axes": filtered_axes(options.get("axes"), data.ndim)}
    )
    if complete.get("data_range", 1) is None:
        complete["data_range"] = whole_range(data, complete["nodata"])
    if operation.measure is None:
        return complete
    stand_in, axes = sample(data, complete["axes"])
    return operation.resolve(stand_in, complete | {"axes": axes}, progress=progress) | {"axes": complete["axes"]}
