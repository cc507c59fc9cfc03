"""An operator on a Dask array, as a Dask array."""

import functools
from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from typing import Any

import dask.array as da
import numpy as np

from ..core.progress import Progress
from ..core.threads import occupying_a_core
from ..recipes.operation import Operation
from ..recipes.operations import OPERATIONS
from ..recipes.reach import wraps
from .survey import resolve, tiny_like


def _outputs(chunk: np.ndarray, name: str, options: Mapping[str, Any], dtype: np.dtype) -> np.ndarray:
    """All the outputs of one chunk, stacked along a first axis. Masked elements become NaN."""
    operation = OPERATIONS[name]
    with occupying_a_core():
        result = operation.function(chunk, **options)
    parts = [np.ma.filled(operation.output(result, output).astype(dtype), np.nan) for output in operation.outputs]
    return np.concatenate([part.reshape(-1, *chunk.shape) for part in parts])


def run_lazily(operation: Operation, data: Any, options: dict[str, Any]) -> Any:
    """What the operation returns, with Dask arrays for its images. Whole-image quantities are measured now."""
    progress = Progress(options.pop("progress", None))
    if options.pop("on_step", None) is not None:
        raise ValueError("A lazy result has no steps to show. Leave out on_step, or pass an array in memory.")
    if np.isnan(data.size):
        raise ValueError("The Dask array's shape is unknown. Call its compute_chunk_sizes() first.")
    assert operation.reach is not None
    options = resolve(operation, data, options, progress)
    reaches = operation.reach(options, len(options["axes"]))
    template = operation.function(tiny_like(data), **options)
    depth = dict.fromkeys(range(data.ndim), 0)
    for axis, reach in zip(options["axes"], reaches, strict=True):
        if data.shape[axis] <= 2 * reach:
            data = data.rechunk({axis: -1})
        depth[axis] = reach * (data.numblocks[axis] > 1)
    boundary = "periodic" if wraps(options) else "none"
    padded = da.overlap.overlap(data, depth, boundary)

    samples = {output: operation.output(template, output) for output in operation.outputs}
    counts = [len(part) if part.ndim > data.ndim else 1 for part in samples.values()]
    dtype = np.result_type(np.float32, *samples.values())
    meta = np.empty((0,) * (data.ndim + 1), dtype)
    # The options travel inside a function, where Dask does not look through them for tasks.
    compute = functools.partial(_outputs, name=operation.name, options=options, dtype=dtype)
    stack = padded.map_blocks(compute, new_axis=0, chunks=((sum(counts),), *padded.chunks), meta=meta)
    planes = iter([da.overlap.trim_internal(plane, depth, boundary) for plane in stack])
    outputs = {
        output: (da.stack([next(planes) for _ in range(count)]) if part.ndim > data.ndim else next(planes)).astype(
            part.dtype
        )
        for (output, part), count in zip(samples.items(), counts, strict=True)
    }
    if not is_dataclass(template):
        return outputs["image"]
    unknown = {"history": np.empty(0)} if hasattr(template, "history") else {}
    return replace(template, **outputs, **unknown)  # type: ignore[type-var]
