"""The Wiener filter and its binary form, the linear relative of the band filter."""

from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..binary import Images, as_images, split_missing
from ..checks import one_of
from ..prepare import Axes, prepare
from ..saving import PathLike, save_document
from . import files
from .options import as_amounts

_TRANSFORMS = {"dct": (fft.dctn, fft.idctn), "fft": (fft.fftn, fft.ifftn)}
_SAVED = ("transform", "binary", "signal", "noise")


def _coefficients(values: np.ndarray, transform: str, ndim: int) -> np.ndarray:
    """The orthonormal transform along the last axes. Missing pixels take the mean of their plane's others."""
    axes, known = tuple(range(-ndim, 0)), np.isfinite(values)
    values = values.astype(float)
    if not known.all():
        mean = values.sum(axes, where=known, keepdims=True) / np.maximum(known.sum(axes, keepdims=True), 1)
        values = np.where(known, values, mean)
    return _TRANSFORMS[transform][0](values, axes=axes, norm="ortho")


@dataclass(frozen=True, eq=False)
class WienerFilter:
    """Call it on an image to weight each coefficient of an orthonormal transform.

    Attributes
    ----------
    signal, noise
        The variances s and v of each coefficient, as arrays of the image's shape.
    transform
        "dct", which implies a mirrored border, or "fft", which implies a periodic one.
    binary
        Keep or drop each coefficient whole.
    """

    signal: np.ndarray
    noise: np.ndarray
    _: KW_ONLY
    transform: str = "dct"
    binary: bool = False

    def __post_init__(self) -> None:
        one_of("transform", self.transform, _TRANSFORMS)
        if not isinstance(self.binary, bool):
            raise TypeError(f"binary must be True or False, not {self.binary!r}.")
        for name in ("signal", "noise"):
            variances = as_amounts(getattr(self, name), name)
            object.__setattr__(self, name, variances)
            if self.transform == "fft" and not np.allclose(variances, _opposite(variances), rtol=1e-6, atol=0):
                raise ValueError(f"{name} differs between opposite frequencies. Give it in the order of numpy.fft.")
        if self.signal.shape != self.noise.shape:
            raise ValueError(f"signal has shape {self.signal.shape} and noise {self.noise.shape}. They must agree.")

    @property
    def weights(self) -> np.ndarray:
        """w = s / (s + v), with 0/0 = 0; or if binary, 1 where s > v and 0 elsewhere."""
        if self.binary:
            return (self.signal > self.noise).astype(float)
        total = self.signal + self.noise
        return np.divide(self.signal, total, out=np.zeros_like(total), where=total > 0)

    @property
    def error(self) -> float:
        """The expected squared error, summed over the image: Σ (1 − w)² s + w² v."""
        weights = self.weights
        return float(np.sum((1 - weights) ** 2 * self.signal + weights**2 * self.noise))

    def __call__(self, image: ArrayLike, *, axes: Axes = None, nodata: float | None = None) -> np.ndarray:
        """The filtered image. Along `axes`, by default its last ones, it must have the shape of the variances."""
        ndim = self.signal.ndim
        default = range(-min(ndim, np.ndim(image)), 0)
        prepared = prepare(image, axes=default if axes is None else axes, nodata=nodata, data_range=1)
        values = prepared.values
        if values.shape[-prepared.ndim :] != self.signal.shape:
            raise ValueError(
                f"The filter is for images of shape {self.signal.shape}, not {values.shape[-prepared.ndim :]}. "
                "Fit one to images of this shape, or choose other `axes`."
            )
        weighted = self.weights * _coefficients(values, self.transform, ndim)
        out = _TRANSFORMS[self.transform][1](weighted, axes=tuple(range(-ndim, 0)), norm="ortho").real
        return prepared.image(np.where(np.isfinite(values), out, values))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the filter to a JSON file."""
        content = {name: np.asarray(getattr(self, name)).tolist() for name in _SAVED}
        save_document(path, files.WIENER_FILTER, files.VERSION, content, overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a filter from `save`. Any fault in the file is a ValueError."""
        with files.reading(path, files.WIENER_FILTER, _SAVED) as content:
            return cls(**content)


def _opposite(variances: np.ndarray) -> np.ndarray:
    """The value at the negative of each Fourier frequency."""
    return np.roll(np.flip(variances), 1, tuple(range(variances.ndim)))


def fit_wiener_filter(
    clean_images: Images,
    noise_images: Images,
    *,
    transform: str = "dct",
    binary: bool = False,
    nodata: float | None = None,
) -> WienerFilter:
    """A Wiener filter whose variances are the mean squared coefficients of examples of signal, and of noise alone.

    Each is one image or a list of arrays, and all have the shape of the images to be filtered.
    """
    one_of("transform", transform, _TRANSFORMS)
    groups = as_images(clean_images, "clean_images"), as_images(noise_images, "noise_images")
    shapes = {image.shape for images in groups for image in images}
    if len(shapes) > 1 or groups[0][0].size == 0:
        raise ValueError(f"The examples must have pixels and one shape, but they have {sorted(shapes)}. Crop them.")

    def power(image: np.ndarray) -> np.ndarray:
        values, missing = split_missing(image, "An example", nodata)
        values = values if missing is None else np.where(missing, np.nan, values)
        squares = abs(_coefficients(values, transform, image.ndim)) ** 2
        return (squares + _opposite(squares)) / 2 if transform == "fft" else squares  # equal, but for rounding

    signal, noise = (np.asarray(sum(map(power, images))) / len(images) for images in groups)
    return WienerFilter(signal, noise, transform=transform, binary=binary)
