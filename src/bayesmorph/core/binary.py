"""Reading images as sets of pixels: one, a list of samples, or training pairs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .prepare import as_array, marked_missing

Images = ArrayLike | Sequence[ArrayLike]


def split_missing(image: ArrayLike, name: str, nodata: float | None) -> tuple[np.ndarray, np.ndarray | None]:
    """An image's plain values, and its missing pixels if it has any."""
    source = as_array(image, name)
    values, missing = np.ma.getdata(source, subok=False), marked_missing(source, nodata)
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        missing = ~np.isfinite(values) if missing is None else missing | ~np.isfinite(values)
    return values, missing


def is_binary(values: np.ndarray) -> bool:
    """Whether the values are zero and at most one other, as those of bool, 0/1 and 0/255 masks are."""
    if values.dtype == bool or values.size == 0:
        return True
    return np.count_nonzero(values) in (0, np.count_nonzero(values == values.max()) * (values.max() > 0))


def require_binary(values: np.ndarray, name: str) -> None:
    """Refuse grey levels."""
    if not is_binary(values):
        raise ValueError(
            f"{name} must be binary (bool, 0/1 or 0/255), but it has grey levels from {values.min():g} to "
            f"{values.max():g}. Threshold it first, as in `image > level`."
        )


def as_binary(
    image: ArrayLike, name: str = "image", nodata: float | None = None
) -> tuple[np.ndarray, np.ndarray | None]:
    """The foreground as a bool array, in which missing pixels are False, and the missing pixels if any."""
    values, missing = split_missing(image, name, nodata)
    require_binary(values if missing is None else values[~missing], name)
    return (values != 0) if missing is None else (values != 0) & ~missing, missing


def as_images(images: Any, name: str) -> list[np.ndarray]:
    """One image, or a list of arrays, as a list."""
    if not isinstance(images, list | tuple) or not all(getattr(image, "ndim", 0) for image in images):
        return [as_array(images, name)]
    if not images:
        raise ValueError(f"{name} is empty. Pass at least one image.")
    return [as_array(image, f"{name}[{index}]") for index, image in enumerate(images)]


def as_pairs(clean_images: Images, noisy_images: Images) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The clean and the noisy images, if they pair up."""
    clean, noisy = as_images(clean_images, "clean_images"), as_images(noisy_images, "noisy_images")
    if len(clean) != len(noisy):
        raise ValueError(f"Got {len(clean)} clean and {len(noisy)} noisy images. Pass a noisy one for each clean one.")
    for number, (one, other) in enumerate(zip(clean, noisy, strict=True), 1):
        if one.shape != other.shape:
            raise ValueError(
                f"In pair {number} the clean image has shape {one.shape} and the noisy one {other.shape}. "
                "Crop or resample them to one shape, so that their pixels correspond."
            )
    return clean, noisy
