"""A map's values as GDAL and QGIS show them: through each band's scale and offset, and under its mask."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..raster import Raster, stack_shape
from .gdal import Tags
from .pixels import StoredTiff, opened, stored_series


def _by_shape(path: Path, pages: Sequence[Any]) -> dict[tuple[int, ...], StoredTiff]:
    return {page.shape: stored_series(path, [tifffile.TiffPageSeries([page])], 0) for page in pages}


def stored_masks(path: Path, tiff: Any) -> dict[tuple[int, ...], StoredTiff]:
    """The mask band and its overviews, from the file or the one beside it, by the shape of their plane."""
    if inside := [page for page in tiff.pages if page.aspage().is_mask]:
        return _by_shape(path, [page.aspage() for page in inside])
    beside = path.with_name(f"{path.name}.msk")
    with opened(beside) as other:
        return _by_shape(beside, list(other.pages))


def _per_band(values: Sequence[float], raster: Raster, dtype: np.dtype) -> np.ndarray:
    """One value for each band, in a shape that broadcasts against the data."""
    stack = stack_shape(raster)
    shape = (-1,) if raster.axes.endswith("S") else (*stack, 1, 1) if math.prod(stack) == len(values) else (-1, 1, 1)
    return np.array(values, dtype).reshape(shape if len(values) > 1 else ())


def as_shown(raster: Raster, tags: Tags, masks: Sequence[Any]) -> Raster:
    """Floats with NaN for missing pixels, if anything is to apply. `masks` has one plane for each level, or none."""
    levels, names = [raster.data, *raster.levels], raster.names
    if tags.mask == "alpha" and raster.axes == "CYX" and len(raster.data) == 2:
        levels, masks = [level[0] for level in levels], [level[1] for level in levels]
        raster = Raster(levels[0], "YX", georeference=raster.georeference, names=names[:1])
        tags = replace(tags, scales=tags.scales[:1], offsets=tags.offsets[:1])
    scaled = any(scale != 1 for scale in tags.scales) or any(tags.offsets)
    if not (masks or scaled):
        return raster
    dtype, rows = np.result_type(raster.data.dtype, np.float32), raster.axes.index("Y")

    def shown(stored: Any, mask: Any) -> Any:
        values = stored.astype(dtype)
        if scaled:
            values = values * _per_band(tags.scales, raster, dtype) + _per_band(tags.offsets, raster, dtype)
        if raster.nodata is not None:
            values = np.where(stored == raster.nodata, dtype.type(np.nan), values)
        if mask is None:
            return values
        if hasattr(stored, "chunks"):  # or Dask would cut both wherever either is cut
            mask = mask.rechunk(stored.chunks[rows : rows + 2])
        return np.where(mask[..., None] if raster.axes.endswith("S") else mask, values, dtype.type(np.nan))

    data, *coarser = map(shown, levels, masks or [None] * len(levels))
    return replace(raster, data=data, levels=tuple(coarser), nodata=math.nan)
