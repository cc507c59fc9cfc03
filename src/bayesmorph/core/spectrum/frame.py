"""Flat erosions and dilations of a whole image, by elements of any size, in a few images of memory."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import spectrum as kernels
from ..progress import SILENT, Progress
from ..threads import parallel_map
from ..tiling import flat_strides

_WORK_PER_CALL = 1 << 23  # pixels × shifts
_SHORTEST_CALL = 32 * kernels.BLOCK


class Factor(NamedTuple):
    """A set of pixels, as runs along the last axis. An element is the Minkowski sum of its factors."""

    starts: np.ndarray  # one row of coordinates per run
    lengths: np.ndarray

    @classmethod
    def of_points(cls, points: np.ndarray) -> "Factor":
        return cls(points, np.ones(len(points), int))

    @classmethod
    def of_footprint(cls, footprint: np.ndarray) -> "Factor":
        edges = np.argwhere(np.diff(footprint, prepend=False, append=False))
        return cls(edges[::2], edges[1::2, -1] - edges[::2, -1])


class Frame:
    """An image as one flat array, with a strip of zeros behind each of its last `len(strip)` axes.

    An element that sticks out of the frame would wrap round into the next row. But if it can be walked in steps
    no wider than the strip, it then covers a zero, so a thin strip serves the largest element.

    An erosion is indexed by the element's first pixel, and the dilation is its adjoint. Their product, the
    opening, therefore depends on no origin. `apron` first surrounds the image with its greatest value.
    """

    def __init__(self, image: np.ndarray, strip: np.ndarray, apron: ArrayLike = 0) -> None:
        planes = (0,) * (image.ndim - len(strip))
        before = np.array([*planes, *np.broadcast_to(apron, len(strip))])
        outer = image.shape + 2 * before
        self.sides = outer[len(planes) :]  # the room for an element
        self.shape = tuple((outer + np.array([*planes, *np.minimum(strip, self.sides)])).tolist())
        self._inner = tuple(map(slice, before, before + image.shape))
        self._strides = flat_strides(self.shape)[len(planes) :]
        padded = np.zeros(self.shape, image.dtype)
        if before.any():
            padded[tuple(map(slice, outer))] = image.max(initial=0)
        padded[self._inner] = image
        self.values = padded.ravel()
        self._spare: list[np.ndarray] = []

    def crop(self, flat: np.ndarray) -> np.ndarray:
        """A view of the image's own pixels in a flat result."""
        return flat.reshape(self.shape)[self._inner]

    def erode(self, flat: np.ndarray, factors: Sequence[Factor], progress: Progress = SILENT) -> np.ndarray:
        """The erosion by the sum of the factors. It may overwrite `flat`, unless that is `values`."""
        return self._sweep(kernels.erode, flat, factors, progress)

    def dilate(self, flat: np.ndarray, factors: Sequence[Factor], progress: Progress = SILENT) -> np.ndarray:
        """The dilation by the sum of the factors. It may overwrite `flat`, unless that is `values`."""
        return self._sweep(kernels.dilate, flat, factors, progress)

    def opening(self, factors: Sequence[Factor], progress: Progress = SILENT) -> np.ndarray:
        """The opening of the image by the sum of the factors."""
        first, second = progress.split(2)
        return self.dilate(self.erode(self.values, factors, first), factors, second)

    def _sweep(
        self, kernel: Callable[..., None], flat: np.ndarray, factors: Sequence[Factor], progress: Progress
    ) -> np.ndarray:
        pulse = progress.part(0, 0)  # lets the caller cancel, without counting the passes beforehand
        for starts, lengths in factors:
            shifts = starts @ self._strides
            shifts -= shifts.min()
            # The extremum over runs of one length grows into that of the next, and serves all runs that long.
            runs, reached, out = flat, 1, self._array_like(flat)
            for index, length in enumerate(sorted(set(lengths.tolist()))):
                while reached < length:
                    step, longer = min(reached, length - reached), self._array_like(flat)
                    _merge(kernel, runs, np.array([0, step], np.int64), True, longer, pulse)
                    self._recycle(runs)
                    runs, reached = longer, reached + step
                _merge(kernel, runs, shifts[lengths == length], index == 0, out, pulse)
            self._recycle(runs)
            flat = out
        return flat

    def _array_like(self, flat: np.ndarray) -> np.ndarray:
        # Fresh memory would cost a pass three times as much in page faults as its arithmetic does.
        self._spare = [array for array in self._spare if array.dtype == flat.dtype]
        return self._spare.pop() if self._spare else np.empty_like(flat)

    def _recycle(self, flat: np.ndarray) -> None:
        if flat is not self.values:
            self._spare.append(flat)


def _merge(
    kernel: Callable[..., None], source: np.ndarray, shifts: np.ndarray, fresh: bool, out: np.ndarray, pulse: Progress
) -> None:
    span = max(_WORK_PER_CALL // len(shifts), _SHORTEST_CALL)

    def merge(start: int) -> None:
        kernel(source, shifts, fresh, out, start, min(start + span, out.size))

    parallel_map(merge, range(0, out.size, span), pulse)
