"""Reading an image as a set of pixels."""

import numpy as np
from numpy.typing import ArrayLike

from .prepare import as_array, marked_missing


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


def as_binary(
    image: ArrayLike, name: str = "image", nodata: float | None = None
) -> tuple[np.ndarray, np.ndarray | None]:
    """The foreground as a bool array, in which missing pixels are False, and the missing pixels if any."""
    values, missing = split_missing(image, name, nodata)
    known = values if missing is None else values[~missing]
    if not is_binary(known):
        raise ValueError(
            f"{name} must be binary (bool, 0/1 or 0/255), but it has grey levels from {known.min():g} to "
            f"{known.max():g}. Threshold it first, as in `{name} > level`."
        )
    return (values != 0) if missing is None else (values != 0) & ~missing, missing
