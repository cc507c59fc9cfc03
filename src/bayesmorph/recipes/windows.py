"""Computing a part of an image as a run on all of it would."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.prepare import filtered_axes
from .operation import Operation
from .reach import wraps

Box = tuple[slice, ...]  # with a start and a stop along each of the first so many axes


def area(box: Box) -> int:
    return math.prod(span.stop - span.start for span in box)


def _reach(operation: Operation, options: Mapping[str, Any], ndim: int) -> list[int]:
    assert operation.reach is not None  # every filter has one
    if options.get("selector") is None:
        return operation.reach(options, ndim)
    each = [_reach(operation, {**options, "selector": None, "footprint": one}, ndim) for one in options["footprint"]]
    return np.max(each, axis=0).tolist()


@dataclass(frozen=True)
class Window:
    """A box to compute (`core`), within the box to read, which passes the frame only if the border wraps."""

    image: Any  # may be lazy
    core: Box
    outer: Box

    @classmethod
    def around(cls, image: Any, core: Box, operation: Operation, options: Mapping[str, Any]) -> "Window":
        outer, axes = list(core), filtered_axes(options.get("axes"), image.ndim)
        for axis, halo in zip(axes, _reach(operation, options, len(axes)), strict=True):
            start, stop, size = core[axis].start - halo, core[axis].stop + halo, image.shape[axis]
            start -= start % 2  # the membrane updates its pixels as a chequerboard
            if wraps(options):
                outer[axis] = slice(start, stop) if stop - start < size else slice(0, size)
            else:
                outer[axis] = slice(max(start, 0), min(stop, size))
        return cls(image, core, tuple(outer))

    def _cut(self, array: Any) -> np.ndarray:
        around = {
            axis: np.arange(span.start, span.stop) % size
            for axis, (span, size) in enumerate(zip(self.outer, self.image.shape, strict=False))
            if span.start < 0 or span.stop > size
        }
        array = array[tuple(slice(None) if axis in around else span for axis, span in enumerate(self.outer))]
        for axis, indices in around.items():
            array = array[(slice(None),) * axis + (indices,)]
        return np.asanyarray(array)

    def run(self, operation: Operation, options: Mapping[str, Any], **callbacks: Any) -> Any:
        """The operation's result on the outer box."""
        if options.get("selector") is not None:
            try:
                selector = np.broadcast_to(options["selector"], self.image.shape)
            except ValueError:
                raise ValueError(f"The size map must have the image's shape, {self.image.shape}.") from None
            options = {**options, "selector": self._cut(selector)}
        return operation.run(self._cut(self.image), options, **callbacks)[0]

    def trim(self, block: np.ndarray) -> np.ndarray:
        """The core of an output on the outer box, which may have gained a first axis."""
        inner = [slice(a.start - b.start, a.stop - b.start) for a, b in zip(self.core, self.outer, strict=True)]
        return block[(slice(None),) * (block.ndim - self.image.ndim) + tuple(inner)]
