"""A recipe made ready for one image: its axes, its estimates, and the chunks to compute."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import psutil

from ..core.prepare import filtered_axes
from ..core.progress import SILENT, Progress
from ..core.tiling import Tile, tiles
from ..recipes.reach import wraps
from ..recipes.recipe import Recipe, Step, operation_of
from .survey import resolve, sample

CHUNK_PIXELS = 2048**2
_BYTES_PER_PIXEL = 48  # about the most that any operation needs for a large image


@dataclass(frozen=True)
class _Pixels:
    """A Dask array that computes what is sliced from it in the calling thread, which may itself be running a task."""

    data: Any
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        return self.data[window].compute(scheduler="synchronous")


def placed(recipe: Recipe, letters: str, nodata: float | None) -> Recipe:
    """The recipe with its axes and nodata spelled out, for an image with these axis letters.

    Steps without axes filter each plane. Colour samples never mix, so a recipe from a grey image moves off them.
    """
    steps, colour = [], letters.endswith("S")
    for step in recipe.steps:
        asked = step.parameters.get("axes")
        axes = filtered_axes((-2, -1) if asked is None else asked, len(letters))
        if colour and len(letters) - 1 in axes:
            axes = filtered_axes([axis - len(letters) - 1 for axis in axes], len(letters))
        nodata = nodata if step.parameters.get("nodata") is None else step.parameters["nodata"]
        steps.append(replace(step, parameters={**step.parameters, "axes": axes, "nodata": nodata}))
        nodata = kept_nodata(steps[-1])
    return Recipe(steps)


def kept_nodata(step: Step) -> float | None:
    """The value that marks missing pixels in a step's output."""
    marks = step.output == "image" and operation_of(step).outputs["image"] != "mask"
    return step.parameters["nodata"] if marks else None


def resolved(recipe: Recipe, data: Any, progress: Progress = SILENT) -> Recipe:
    """A `placed` recipe with nothing left to measure. Later steps are measured on a sample of their input."""
    first, *later = recipe.steps
    steps = [replace(first, parameters=resolve(operation_of(first), data, first.parameters, progress))]
    if all(operation_of(step).reach is None for step in later):  # these see the whole image, and measure it themselves
        return Recipe([*steps, *later])
    filtered = tuple(sorted({axis for step in recipe.steps for axis in step.parameters["axes"]}))
    stand_in, moved = sample(data, filtered)
    on_sample, still = dict(zip(filtered, moved, strict=True)), progress.part(1, 1)

    def for_sample(step: Step) -> Step:
        return replace(step, parameters={**step.parameters, "axes": [on_sample[a] for a in step.parameters["axes"]]})

    for step in later:
        stand_in = for_sample(steps[-1]).run(stand_in, progress=still)
        found = operation_of(step).resolve(stand_in, for_sample(step).parameters, progress=still)
        steps.append(replace(step, parameters=found | {"axes": step.parameters["axes"]}))
    return Recipe(steps)


@dataclass(frozen=True)
class Plan:
    """All that a worker needs to compute any chunk."""

    recipe: Recipe  # resolved
    data: Any
    with_alpha: bool  # a fourth colour sample, which is left as it is

    @property
    def wraps(self) -> bool:
        modes = {wraps(step.parameters) for step in self.recipe.steps}
        if len(modes) > 1:
            raise ValueError("A recipe that runs in chunks needs the 'wrap' border in all its steps or in none.")
        return modes.pop()

    @functools.cached_property
    def chunks(self) -> tuple[Tile, ...]:
        """Chunks whose halo is the reach of all steps together."""
        shape, halo = self.data.shape, np.zeros(self.data.ndim, np.int64)
        for step in self.recipe.steps:
            axes, reach = list(step.parameters["axes"]), operation_of(step).reach
            if reach is None or step.parameters.get("selector") is not None:
                halo += shape
            else:
                halo[axes] += np.minimum(reach(step.parameters, len(axes)), np.take(shape, axes))
        chunks = tiles(shape, [(n, n) for n in halo.tolist()], CHUNK_PIXELS, wide=False)
        needed = math.prod(map(min, chunks[0].shape, shape)) * _BYTES_PER_PIXEL
        if needed > psutil.virtual_memory().total:
            raise MemoryError(
                f"This recipe cannot be cut into small chunks, and needs some {needed / 2**30:.0f} GiB. Crop the image."
            )
        return chunks

    def compute(self, chunk: Tile, progress: Progress = SILENT) -> np.ndarray:
        """The result on a chunk's core."""
        block, core = chunk.within(
            _Pixels(self.data, self.data.shape, self.data.dtype), wrap=len(self.chunks) > 1 and self.wraps
        )
        result = self.recipe.run(block, progress=progress)[core]
        last = self.recipe.steps[-1]
        if self.with_alpha and chunk.core[-1].stop == 4 and operation_of(last).outputs[last.output] == "image":
            result[..., -1] = block[core][..., -1]
        return result
