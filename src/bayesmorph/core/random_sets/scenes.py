"""Reading images, samples and training pairs as sets or grey levels, and giving results the input's form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..binary import Images, as_binary, as_images, as_pairs, is_binary, split_missing
from ..prepare import Axes, as_array, filtered_axes, restore_missing
from ..progress import Progress

_SLAB_PIXELS = 1 << 21


@dataclass(frozen=True)
class Scene:
    """An image with the axes of its frame last. Not to be written to: `values` may be the user's array."""

    values: np.ndarray  # bool for a set; missing pixels hold `bottom`
    missing: np.ndarray | None
    bottom: Any  # the values that stand for background and foreground at every grey level
    top: Any
    axes: tuple[int, ...]
    source: np.ndarray
    foreground: Any  # what the input holds where a set is True

    @property
    def ndim(self) -> int:
        """The number of axes of the frame."""
        return len(self.axes)

    @property
    def frame(self) -> tuple[int, ...]:
        return self.values.shape[-self.ndim :]

    @property
    def planes(self) -> list[tuple[int, ...]]:
        """The index of each frame in `values`."""
        return list(np.ndindex(self.values.shape[: -self.ndim])) if self.values.size else []

    @property
    def known(self) -> np.ndarray:
        return np.ones(self.values.shape, bool) if self.missing is None else ~self.missing

    def filled(self, value: Any) -> np.ndarray:
        """The values, with `value` at the missing pixels."""
        return self.values if self.missing is None else np.where(self.missing, value, self.values)

    def slabs(self, element: np.ndarray) -> list["Scene"]:
        """Parts of a moderate size, which overlap so that each translate of the element lies in exactly one."""
        overlap = len(element) - 1 if self.values.ndim == self.ndim else 0
        step = max(_SLAB_PIXELS // max(self.values[:1].size, 1), overlap, 1)
        rows = [slice(start, start + step + overlap) for start in range(0, max(len(self.values) - overlap, 1), step)]
        missing = self.missing
        return [replace(self, values=self.values[at], missing=None if missing is None else missing[at]) for at in rows]

    def field(self, result: np.ndarray) -> np.ndarray:
        """An array like `values`, with its axes in the input's order."""
        return np.moveaxis(result, range(-self.ndim, 0), self.axes)

    def image(self, result: np.ndarray, dtype: np.dtype | None = None) -> np.ndarray:
        """A result in the input's order, dtype and values, with missing pixels marked as they were."""
        out = self.field(result).astype(dtype or self.source.dtype.newbyteorder("="), order="C")
        if self.values.dtype == bool and self.foreground != 1:
            out *= self.foreground
        return restore_missing(out, self.source, None if self.missing is None else self.field(self.missing))


def read_scene(
    image: ArrayLike, axes: Axes, nodata: float | None, name: str = "image", *, grey: bool | None = False
) -> Scene:
    """An image as a set (`grey` is False), as grey levels (True), or as whichever it is (None)."""
    source = as_array(image, name)
    chosen = filtered_axes(axes, source.ndim)
    values, missing = split_missing(source, name, nodata)
    known = values if missing is None else values[~missing]
    bottom, top = known.min(initial=0), known.max() if known.any() else values.dtype.type(1)
    foreground = top
    if grey is False or (grey is None and is_binary(known)):
        values, bottom, top = as_binary(source, name, nodata)[0], np.False_, np.True_
    elif missing is not None:
        values = np.where(missing, bottom, values)

    def arranged(array: np.ndarray) -> np.ndarray:
        return np.moveaxis(array, chosen, range(-len(chosen), 0))

    missing = None if missing is None else arranged(missing)
    return Scene(arranged(values), missing, bottom, top, chosen, source, foreground)


def read_set(pixels: ArrayLike, name: str) -> np.ndarray:
    """A set that is an option, not data, and so has no missing pixels."""
    members, missing = as_binary(pixels, name)
    if missing is not None:
        raise ValueError(f"{name} has missing pixels. Set each of them to 0 or 1.")
    return members


def read_samples(
    images: Images, axes: Axes, nodata: float | None, name: str, progress: Progress, *, grey: bool = False
) -> list[Scene]:
    """A list of arrays as several scenes, and anything else as one."""
    listed, scenes = as_images(images, name), []
    for index, image in enumerate(listed):
        scenes.append(read_scene(image, axes, nodata, f"{name}[{index}]" if len(listed) > 1 else name, grey=grey))
        progress((index + 1) / len(listed))
    if len({scene.ndim for scene in scenes}) > 1:
        raise ValueError(f"The images in {name} differ in their number of axes. Pass images of one dimension.")
    return scenes


def read_pairs(
    clean_images: Images, noisy_images: Images, axes: Axes, nodata: float | None, progress: Progress, grey: bool = False
) -> list[tuple[Scene, Scene]]:
    """Aligned clean and noisy scenes."""
    truths, seen = as_pairs(clean_images, noisy_images)
    clean = read_samples(truths, axes, nodata, "clean_images", progress.part(0, 0.5), grey=grey)
    noisy = read_samples(seen, axes, nodata, "noisy_images", progress.part(0.5, 1), grey=grey)
    return list(zip(clean, noisy, strict=True))


def common_frame(scenes: Sequence[Scene]) -> tuple[int, ...]:
    """The frame of scenes that are compared pixel by pixel."""
    frames = sorted({scene.frame for scene in scenes})
    if len(frames) > 1:
        raise ValueError(
            f"The images are compared pixel by pixel, but have shapes {frames[0]} and {frames[-1]}. "
            "Register them, and crop them to one shape."
        )
    return frames[0]


def count_per_pixel(flags: np.ndarray, ndim: int) -> np.ndarray:
    """In how many of its frames each pixel is set."""
    return flags.sum(axis=tuple(range(flags.ndim - ndim)), dtype=np.int32)


def as_rows(arrays: Sequence[np.ndarray], ndim: int) -> np.ndarray:
    """All frames of the arrays, each as one row."""
    shapes = [(np.prod(each.shape[:-ndim], dtype=int), np.prod(each.shape[-ndim:], dtype=int)) for each in arrays]
    return np.concatenate([each.reshape(shape) for each, shape in zip(arrays, shapes, strict=True)])


def column_blocks(rows: np.ndarray) -> list[slice]:
    """Groups of pixels whose values in all rows fit the cache."""
    width = max((1 << 18) // max(len(rows), 1), 256)
    return [slice(start, start + width) for start in range(0, rows.shape[1], width)]


def frozen(array: np.ndarray) -> np.ndarray:
    """A native, read-only copy, for a frozen dataclass to keep."""
    copy = np.array(array, array.dtype.newbyteorder("="), order="C")
    copy.flags.writeable = False
    return copy
