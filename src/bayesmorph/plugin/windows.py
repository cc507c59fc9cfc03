"""Computing a part of an image as a run on all of it would."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..recipes.operation import Operation
from .layers import Box, Source, load


def area(box: Box) -> int:
    return math.prod(span.stop - span.start for span in box)


def within(array: np.ndarray, box: Box, rgb: bool) -> np.ndarray:
    """A view of a box in an array, which may have gained a first axis."""
    index: tuple[Any, ...] = (..., *box, *[slice(None)] * rgb)
    return array[index]


def middle(box: Box, axes: tuple[int, ...], sides: tuple[int, ...]) -> Box:
    """The centre of a box, at most so long along these axes."""
    spans = list(box)
    for axis, side in zip(axes, sides, strict=True):
        start = max((box[axis].start + box[axis].stop - side) // 2, box[axis].start)
        spans[axis] = slice(start, min(start + side, box[axis].stop))
    return tuple(spans)


def _reach(operation: Operation, options: Mapping[str, Any], ndim: int) -> list[int]:
    assert operation.reach is not None  # every filter has one
    if options.get("selector") is None:
        return operation.reach(options, ndim)
    each = [_reach(operation, {**options, "selector": None, "footprint": one}, ndim) for one in options["footprint"]]
    return np.max(each, axis=0).tolist()


@dataclass(frozen=True)
class Window:
    """A box to compute (`core`), within the box to read, which passes the frame only if the border wraps."""

    source: Source
    core: Box
    outer: Box

    @classmethod
    def around(cls, source: Source, core: Box, operation: Operation, options: Mapping[str, Any]) -> "Window":
        outer, wraps = list(core), options.get("mode") in ("wrap", "grid-wrap")
        for axis, halo in zip(source.axes, _reach(operation, options, len(source.axes)), strict=True):
            start, stop, size = core[axis].start - halo, core[axis].stop + halo, source.shape[axis]
            start -= start % 2  # the membrane updates its pixels as a chequerboard
            outer[axis] = (
                slice(start, stop)
                if wraps and stop - start < size
                else slice(0, size)
                if wraps
                else slice(max(start, 0), min(stop, size))
            )
        return cls(source, core, tuple(outer))

    def _cut(self, array: Any) -> Any:
        around = {
            axis: np.arange(span.start, span.stop) % size
            for axis, (span, size) in enumerate(zip(self.outer, self.source.shape, strict=True))
            if span.start < 0 or span.stop > size
        }
        array = array[tuple(slice(None) if axis in around else span for axis, span in enumerate(self.outer))]
        for axis, indices in around.items():
            array = array[(slice(None),) * axis + (indices,)]
        return array

    def read(self) -> np.ndarray:
        block = load(self._cut(self.source.colours))
        return block.copy() if self.source.is_labels else block  # labels get painted on

    def narrow(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options for the block that `read` gives."""
        if options.get("selector") is None:
            return dict(options)
        shape = self.source.colours.shape
        try:
            return {**options, "selector": self._cut(np.broadcast_to(options["selector"], shape))}
        except ValueError:
            raise ValueError(f"The size map must have the image's shape, {self.source.shape}.") from None

    def trim(self, block: np.ndarray) -> np.ndarray:
        """The core of a result on the block."""
        inner = [slice(a.start - b.start, a.stop - b.start) for a, b in zip(self.core, self.outer, strict=True)]
        return within(block, tuple(inner), self.source.rgb)
