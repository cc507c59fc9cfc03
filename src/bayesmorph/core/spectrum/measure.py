"""The opening spectrum of an image, and the τ-opening."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..prepare import Axes
from ..progress import Progress, ProgressCallback
from .basis import BasisOption, ListedBasis
from .options import band_table, documented
from .ordering import as_elements
from .scene import Scene
from .sieve import Sieve, band_totals, histogram, look_up, read_with_sieve


@dataclass(frozen=True, eq=False)
class Spectrum:
    """An image sorted into bands. Band m is at index m − 1 of `sizes` and `areas`.

    Attributes
    ----------
    size_map
        The band number of each pixel, and 0 on the background and where pixels are missing.
        None for a grey image, each of whose pixels has a share in many bands.
    sizes
        The size of each band's element, in the unit of `spacing`. It is a full width, never a radius.
    areas
        The area or volume of each band, in that unit. For a grey image, area times grey level.
    size_name
        What `sizes` measures: "diameter", "side", "length" or "width".
    """

    size_map: np.ndarray | None
    sizes: np.ndarray
    areas: np.ndarray
    size_name: str
    _scene: Scene = field(repr=False)
    _sieve: Sieve = field(repr=False)

    def select(self, bands: int | Iterable[int], *, progress: ProgressCallback | None = None) -> np.ndarray:
        """The image made of these bands alone. All of them together give the input again.

        A binary image keeps its dtype and its foreground value. A grey one comes as floats.
        """
        keep, report = band_table(bands, self.areas.shape), Progress(progress)
        if self.size_map is None:
            return self._sieve.select(self._scene, keep, report)
        report(1)
        return look_up(self._scene, self._scene.layout.arrange(self.size_map), keep)

    def table(self) -> list[dict[str, float]]:
        """One row per band, ready for csv.DictWriter: its number, size, area and fraction of the whole."""
        total = float(self.areas.sum()) or 1.0
        return [
            {"band": band, self.size_name: size, "area": area, "fraction": area / total}
            for band, (size, area) in enumerate(zip(self.sizes.tolist(), self.areas.tolist(), strict=True), 1)
        ]


def measure(scene: Scene, sieve: Sieve, count: int, progress: Progress) -> Spectrum:
    """The spectrum of a checked image, in so many bands."""
    size_map = None
    if scene.binary:
        size_map = scene.layout.field(sieve.size_map(scene, count, progress))
        totals = histogram(size_map, count)
    else:
        known = True if scene.missing is None else scene.known
        openings = sieve.openings(scene, count, range(1, count + 1), progress)
        totals = band_totals([opening.sum(dtype=float, where=known) for _, opening in openings])
    family = sieve.families[0]
    return Spectrum(size_map, family.sizes[:count].copy(), totals * sieve.pixel_area, family.size_name, scene, sieve)


@documented
def opening_spectrum(
    image: ArrayLike,
    basis: BasisOption = "octagon",
    *,
    max_size: int | None = None,
    spacing: ArrayLike | None = None,
    border: str = "background",
    holes: bool = False,
    axes: Axes = None,
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> Spectrum:
    """Sort an image into bands by size: band m is γ_m − γ_{m+1}, where γ_m is the opening by the mth element.

    An image of zero and one other value is binary, and any other is grey.
    """
    report = Progress(progress)
    scene, sieve = read_with_sieve(image, "image", basis, spacing, border, holes, axes, nodata)
    return measure(scene, sieve, sieve.count([scene], max_size, report), report)


@documented
def tau_opening(
    image: ArrayLike,
    footprints: Iterable[ArrayLike],
    *,
    border: str = "background",
    holes: bool = False,
    axes: Axes = None,
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> np.ndarray:
    """The union of the openings by each footprint; for a grey image, their maximum."""
    elements = as_elements(footprints)
    basis = ListedBasis([np.ones((1,) * elements[0].ndim, bool), *elements], repair=True)
    scene, sieve = read_with_sieve(image, "image", basis, None, border, holes, axes, nodata)
    return sieve.select(scene, np.arange(len(basis.elements)) > 0, Progress(progress))
