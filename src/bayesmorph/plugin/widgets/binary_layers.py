"""Layers as sets of pixels: what Binary filters and Opening spectrum hand to the core, and make of its answers."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ...core.binary import is_binary, split_missing
from ...core.prepare import long_axes
from ...core.progress import Progress
from ...recipes.operations import Role
from ..layers import Result, Source


def labels_on(source: Source, data: np.ndarray, name: str, **options: Any) -> Result:
    """A Labels layer that lies on the source. Unlike a mask, it keeps its array and so its numbers."""
    return source.result(data, "labels", name, **options)


def _relabelled(kept: np.ndarray, labels: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """The labels of the pixels that are kept. One that was background takes the nearest label in its frame."""
    out, last = labels * kept, range(-len(axes), 0)
    outs, olds, added = (np.moveaxis(array, axes, last) for array in (out, labels, kept & (labels == 0)))
    for frame in np.ndindex(outs.shape[: -len(axes)]):
        old, new = olds[frame], added[frame]
        if new.any() and is_binary(old):
            outs[frame][new] = old.max() or 1
        elif new.any():
            nearest = ndimage.distance_transform_edt(old == 0, return_distances=False, return_indices=True)
            outs[frame][new] = old[tuple(nearest[:, new])]
    return out


@dataclass(frozen=True)
class Loaded:
    """A layer's pixels in memory. To the core, all the labels of a Labels layer are one foreground."""

    source: Source
    values: np.ndarray
    labels: np.ndarray | None
    nodata: float | None

    @classmethod
    def read(cls, source: Source, nodata: float | None, progress: Progress) -> "Loaded":
        data = source.read(progress)
        if len(source.axes) > 2:  # no element fits into a volume of one slice
            source = replace(source, axes=long_axes(data, source.axes))
        if source.is_labels:
            return cls(source, data > 0, data, None)
        nodata = source.metadata.get("nodata") if nodata is None else nodata
        return cls(source, data, None, None if nodata is None else np.asarray(nodata).item())

    @property
    def options(self) -> dict[str, Any]:
        """The options that every function of the core needs for these pixels."""
        return {"axes": list(self.source.axes), "nodata": self.nodata}

    @functools.cached_property
    def grey(self) -> bool:
        values, missing = split_missing(self.values, "The layer", self.nodata)
        return not is_binary(values if missing is None else values[~missing])

    def require_binary(self, needed_by: str) -> None:
        if self.grey:
            raise ValueError(
                f"“{self.source.name}” has grey levels, but {needed_by} needs a binary image. "
                "Threshold it first, or choose a mask or a Labels layer."
            )

    def require_shape_of(self, other: "Loaded") -> None:
        if self.values.shape != other.values.shape:
            one, two = (" × ".join(map(str, each.source.data.shape)) for each in (self, other))
            raise ValueError(
                f"“{self.source.name}” is {one}, but “{other.source.name}” is {two}. Training layers must show the "
                "same pixels: choose two of one shape, or crop them."
            )

    def result(self, filtered: np.ndarray, name: str, recipe: dict[str, Any], role: Role = "image") -> Result:
        """The filtered pixels as a layer of the input's kind."""
        metadata = {"recipe": recipe} | ({} if self.nodata is None else {"nodata": self.nodata})
        if self.labels is None:
            return self.source.result(filtered, role, name, metadata=metadata)
        labels = _relabelled(filtered != 0, self.labels, self.source.axes)
        return labels_on(self.source, labels, name, metadata=metadata, colormap=self.source.look["colormap"])
