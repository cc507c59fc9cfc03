"""Sorting an image into bands: the size map of a binary image, and the nested openings of a grey one."""

import bisect
import functools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..checks import one_of
from ..kernels.spectrum import mark
from ..prepare import Axes
from ..progress import Progress
from .basis import Basis, BasisOption, as_bases, as_spacing, band_count, family_of, own_ndim
from .families import Chain, Family, Listed
from .frame import Frame
from .scene import Scene, read_scene

BORDERS = ("background", "foreground")
_MAX_APRON_PIXELS = 1 << 26
_COUNTED_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Sieve:
    """All that decides which band a pixel falls in, but for the number of bands."""

    bases: tuple[Basis, ...]
    spacing: tuple[float, ...]  # along the filtered axes
    border: str = "background"
    holes: bool = False

    def __post_init__(self) -> None:
        one_of("border", self.border, BORDERS)
        if not isinstance(self.holes, bool | np.bool_):
            raise TypeError(f"holes must be True or False, not {self.holes!r}.")

    @functools.cached_property
    def families(self) -> list[Family]:
        return [family_of(basis, self.spacing) for basis in self.bases]

    @property
    def pixel_area(self) -> float:
        return math.prod(self.spacing)

    def read(self, image: ArrayLike, name: str, axes: Axes, nodata: float | None, grey: bool | None) -> Scene:
        """An image to go through this sieve."""
        ndim = len(self.spacing)
        scene = read_scene(image, name, axes=axes, nodata=nodata, ndim=ndim, holes=self.holes, grey=grey)
        if scene.layout.ndim != ndim:
            raise ValueError(
                f"The filter is {ndim}-D, but {scene.layout.ndim} axes of {name} would be filtered. "
                f"Pass an image with {ndim} axes, or choose {ndim} of them with `axes`."
            )
        return scene

    def count(self, scenes: Sequence[Scene], max_size: int | None, progress: Progress) -> int:
        """The number of bands: `max_size`, or by default up to the largest element that fits any of the images."""
        if max_size is not None:
            return band_count(max_size, self.families)
        count, limit = 1, min(len(family.sizes) for family in self.families)
        for scene in scenes:
            frame = Frame(scene.filled(margins=False), self._strip)
            for family in self.families:
                largest = _largest(frame, family, limit, progress)
                if self.border == "foreground":  # leave room for a grain that the frame cuts in half
                    largest = max(largest, min(2 * largest, _fitting(frame, family, limit)))
                count = max(count, limit if isinstance(family, Listed) else largest)
        return count

    @property
    def _strip(self) -> np.ndarray:
        return np.max([family.strip for family in self.families], axis=0)

    def _frame(self, scene: Scene, count: int) -> Frame:
        if self.border == "background" or scene.heights.size == 0:
            return Frame(scene.filled(margins=False), self._strip)
        apron = np.max([family.extents[:count].max(axis=0) for family in self.families], axis=0) - 1
        sides = np.array(scene.heights.shape[-len(apron) :])
        growth = np.prod(1 + 2 * apron / sides)
        if growth > 3 ** len(apron) and growth * scene.heights.size > _MAX_APRON_PIXELS:
            raise ValueError(
                f"With border='foreground', {count} bands would pad the image to {growth:,.0f} times its size. "
                "Lower max_size, or use border='background'."
            )
        return Frame(scene.filled(margins=True), self._strip, apron)

    def size_map(self, scene: Scene, count: int, progress: Progress, *, joint: bool = False) -> np.ndarray:
        """The band of each pixel of a binary image, which is the greatest under any basis.

        If `joint`, the tuple of its bands under each basis instead, numbered from 1 in row-major order.
        """
        frame, out = self._frame(scene, count), None
        for family, part in zip(self.families, progress.split(len(self.families)), strict=True):
            bands = frame.crop(_size_map(frame, family, count, part))
            if out is None:
                out = bands.astype(np.int32 if joint else bands.dtype)
            else:
                out = (out - 1) * count + bands if joint else np.maximum(out, bands)
        assert out is not None
        return out * scene.heights

    def openings(
        self, scene: Scene, count: int, bands: Collection[int], progress: Progress
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Each of the bands m with its opening γ_m, from the largest down. The next overwrites the array."""
        frame = self._frame(scene, count)
        union = np.zeros_like(frame.values)
        tops = [_largest(frame, family, count, progress) for family in self.families]
        descending = range(count, min(bands, default=count + 1) - 1, -1)
        for index, band in enumerate(descending):
            part = progress.part(index / len(descending), (index + 1) / len(descending))
            for family, top in zip(self.families, tops, strict=True):
                # A chain's opening already holds those of its larger elements.
                if _fits(frame, family, band, top) and (band in bands or not isinstance(family, Chain)):
                    np.maximum(union, frame.opening(family.factors(band), part.part(0, 0)), out=union)
            if band in bands:
                yield band, frame.crop(union)
            part(1)

    def select(self, scene: Scene, keep: np.ndarray, progress: Progress) -> np.ndarray:
        """The image made of the bands at which the table `keep` is true. A table with several axes is joint."""
        if scene.binary:
            return look_up(scene, self.size_map(scene, len(keep), progress, joint=keep.ndim > 1), keep)
        # A run i…j of bands sums to γ_i − γ_{j+1}, so only the ends of runs need an opening.
        ends = set((np.flatnonzero(np.diff(keep, prepend=False)) + 1).tolist())
        total = np.zeros(scene.heights.shape, scene.layout.dtype)
        above = np.zeros_like(total)
        for band, opening in self.openings(scene, len(keep), ends, progress):
            if keep[band - 1]:
                total += opening - above
            else:
                above[...] = opening
        progress(1)
        return scene.image(total)


def read_with_sieve(
    image: ArrayLike,
    name: str,
    basis: BasisOption,
    spacing: ArrayLike | None,
    border: str,
    holes: bool,
    axes: Axes,
    nodata: float | None,
) -> tuple[Scene, Sieve]:
    """An image, and the sieve that the user's options describe for it."""
    bases = as_bases(basis)
    ndim = next(filter(None, map(own_ndim, bases)), None)
    scene = read_scene(image, name, axes=axes, nodata=nodata, ndim=ndim, holes=bool(holes))
    return scene, Sieve(bases, as_spacing(spacing, scene.layout.axes, scene.heights.ndim), border, holes)


def look_up(scene: Scene, size_map: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """The binary image made of the bands at which the table `keep` is true."""
    return scene.image(np.append(False, keep)[size_map])


def histogram(size_map: np.ndarray, count: int) -> np.ndarray:
    """The number of pixels in each of the bands 1…count."""
    flat, totals = size_map.ravel(order="K"), np.zeros(count + 1)
    for start in range(0, flat.size, _COUNTED_AT_ONCE):  # bincount widens all it is given to 64 bits
        totals += np.bincount(flat[start : start + _COUNTED_AT_ONCE], minlength=count + 1)
    return totals[1:]


def band_totals(cumulative: Sequence[float] | np.ndarray) -> np.ndarray:
    """What each band holds, from the totals of the openings γ_M, …, γ_1."""
    return np.diff(cumulative, prepend=0)[::-1]


def _fitting(frame: Frame, family: Family, count: int) -> int:
    """The last band, up to `count`, whose element is no larger than the frame; 0 if there is none."""
    return int(np.flatnonzero((family.extents[:count] <= frame.sides).all(axis=1)).max(initial=-1)) + 1


def _fits(frame: Frame, family: Family, band: int, top: int) -> bool:
    return band <= top and bool((family.extents[band - 1] <= frame.sides).all())


def _largest(frame: Frame, family: Family, count: int, progress: Progress) -> int:
    """A band above which, up to `count`, every opening is empty."""
    limit = _fitting(frame, family, count)
    if not frame.values.any():
        return 0
    if isinstance(family, Listed):  # a listed element may fit where an earlier one does not
        return limit

    def empty(band: int) -> bool:
        return not frame.erode(frame.values, family.factors(band), progress.part(0, 0)).any()

    fitted = 1
    while 4 * fitted <= limit and not empty(4 * fitted):  # from below, since large elements cost more
        fitted *= 4
    return fitted + bisect.bisect(range(fitted + 1, min(4 * fitted - 1, limit) + 1), False, key=empty)


def _size_map(frame: Frame, family: Family, count: int, progress: Progress) -> np.ndarray:
    """s(x) = max{m : x ∈ A ∘ K(m)}, flat."""
    size_map = np.zeros(frame.values.shape, np.min_scalar_type(count))
    if isinstance(family, Chain):
        return _chain_size_map(frame, family, _fitting(frame, family, count), size_map, progress)
    top = _largest(frame, family, count, progress)
    for band, part in enumerate(progress.split(max(top, 1)), 1):
        if _fits(frame, family, band, top):
            mark(size_map, frame.opening(family.factors(band), part), 1, band)
        part(1)
    return size_map


def _chain_size_map(frame: Frame, chain: Chain, count: int, size_map: np.ndarray, progress: Progress) -> np.ndarray:
    """Erode step by step, counting how long each pixel lasts. Then dilate the counts back, the highest first."""
    up, down = progress.split(2)
    eroded, depth, top = frame.values, frame.values.astype(size_map.dtype), 1
    while top < count and eroded.any():
        eroded = frame.erode(eroded, chain.step(top), up.part(top / count, 1))
        depth += eroded
        top += 1
    del eroded
    for band in range(top, 0, -1):
        mark(size_map, depth, band, band)
        if band > 1:
            size_map = frame.dilate(size_map, chain.step(band - 1), down.part(1 - band / top, 1))
    progress(1)
    return size_map
