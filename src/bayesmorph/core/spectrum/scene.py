"""An image as the spectrum sees it: heights above a ground, and the way back to the user's form."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..binary import is_binary, require_binary, split_missing
from ..prepare import Axes, Prepared, as_array, prepare, restore_missing


@dataclass(frozen=True)
class Scene:
    """The image is ground + heights, or for holes ground − heights. The filtered axes come last."""

    heights: np.ndarray  # never negative, and zero where missing; bytes of 0 and 1 for a binary image
    missing: np.ndarray | None
    binary: bool
    holes: bool
    ground: np.ndarray  # one level per plane, so that planes never mix; for a binary image, its foreground's value
    layout: Prepared

    @property
    def known(self) -> np.ndarray:
        """The pixels that are not missing."""
        return np.broadcast_to(True, self.heights.shape) if self.missing is None else ~self.missing

    @property
    def axes_from_end(self) -> tuple[int, ...]:
        """The filtered axes as negative numbers, which also suit an image with further leading axes."""
        return tuple(axis - self.heights.ndim for axis in self.layout.axes)

    def filled(self, margins: bool) -> np.ndarray:
        """The heights, raised where missing pixels are to stop no element.

        That holds for gaps enclosed by known pixels. Missing pixels that reach the frame are part of the outside,
        and are raised only if `margins` is set.
        """
        if self.missing is None:
            return self.heights
        raised = self.missing
        if not margins:
            ndim, within = self.layout.ndim, np.zeros((3,) * self.heights.ndim, bool)
            planes = self.heights.ndim - ndim
            within[(1,) * planes] = ndimage.generate_binary_structure(ndim, 1)
            padded = np.pad(self.missing, [(0, 0)] * planes + [(1, 1)] * ndim, constant_values=True)
            regions, _ = ndimage.label(padded, within)
            raised = raised & (regions != regions[(..., *[slice(1)] * ndim)])[(..., *[slice(1, -1)] * ndim)]
        return np.where(raised, self.heights.max(initial=0), self.heights)

    def level(self, other: "Scene") -> np.ndarray:
        """Another image of the same kind, as heights above this one's ground. They may be negative."""
        if self.binary:
            return other.heights
        values = other.layout.values.astype(self.layout.dtype)
        return np.where(other.known, self.ground - values if self.holes else values - self.ground, 0)

    def image(self, heights: np.ndarray) -> np.ndarray:
        """The image with these heights, in the input's form and with its missing pixels."""
        layout = self.layout
        if self.binary:
            out = ((heights == 0) if self.holes else (heights != 0)) * self.ground
        else:
            out = heights.astype(layout.dtype, copy=False)
            out = self.ground - out if self.holes else self.ground + out
        return self.restored(out)

    def restored(self, out: np.ndarray) -> np.ndarray:
        """A result with the input's axis order and missing pixels."""
        missing = None if self.missing is None else self.layout.field(self.missing)
        return restore_missing(self.layout.field(out), self.layout.source, missing)


def measured_axes(shape: tuple[int, ...], axes: Axes, ndim: int) -> Axes:
    """The `axes` option. By default all axes, less those of length 1 while more than `ndim` remain."""
    if axes is not None:
        return axes
    spare = [axis for axis, side in enumerate(shape) if side == 1][: max(len(shape) - ndim, 0)]
    return [axis for axis in range(len(shape)) if axis not in spare]


def read_scene(
    image: ArrayLike,
    name: str = "image",
    *,
    axes: Axes,
    nodata: float | None,
    ndim: int | None = None,
    holes: bool = False,
    grey: bool | None = None,
) -> Scene:
    """Check an image. `grey` says whether to read it as grey or to refuse grey levels; None goes by its values."""
    source = as_array(image, name)
    layout = prepare(source, axes=measured_axes(source.shape, axes, ndim or 2), nodata=nodata, data_range=1)
    values, missing = split_missing(layout.values, name, None)
    present = values if missing is None else values[~missing]
    if not grey and is_binary(present):
        heights = (values == 0) if holes else (values != 0)
        if missing is not None:
            heights &= ~missing
        foreground = np.asarray(present.max(initial=0) or 1).astype(source.dtype.newbyteorder("="))
        return Scene(heights.view(np.uint8), missing, True, holes, foreground, layout)
    if grey is False:
        require_binary(present, name)
    narrow = values.dtype.kind == "u" and values.dtype.itemsize <= 2
    values = values.astype(values.dtype.newbyteorder("=") if narrow else layout.dtype)
    if missing is not None:
        values[missing] = present.min(initial=0) if holes else 0
    plane = tuple(range(-layout.ndim, 0))
    if holes:
        ground = values.max(plane, keepdims=True, initial=values.min(initial=0))
    else:
        ground = values.min(plane, keepdims=True, initial=0)
    heights = ground - values if holes else values - ground
    if missing is not None:
        heights[missing] = 0
    return Scene(heights, missing, False, holes, ground.astype(layout.dtype), layout)
