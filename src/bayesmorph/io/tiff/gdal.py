"""The tags that GDAL reads and writes: georeferencing, nodata, band names and our note. No pixel passes through it."""

import contextlib
import io
import json
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import rasterio
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.errors import NotGeoreferencedWarning
from rasterio.transform import Affine

from .. import notes
from ..raster import Georeference, Raster
from ..units import calibration
from .pixels import opened

# Pixel scale, tie points, transformation, the three of the geokeys, GDAL's metadata and nodata, and RPCs.
_CODES = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 50844)
_WORLD_FILES = (".tfw", ".TFW", ".tifw", ".tiffw", ".wld")


@dataclass(frozen=True)
class Tags:
    georeference: Georeference | None = None
    steps: dict[str, tuple[float, str | None]] = field(default_factory=dict)
    nodata: float | None = None
    names: tuple[str, ...] = ()
    note: dict[str, Any] | None = None


@contextlib.contextmanager
def _quiet(**options: Any) -> Iterator[None]:
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning), rasterio.Env(**options):
        yield


def _georeference(dataset: Any) -> Georeference | None:
    points, points_crs = dataset.gcps
    transform = None if dataset.transform.is_identity else tuple(dataset.transform)[:6]
    gcps = () if transform else tuple((point.row, point.col, point.x, point.y, point.z) for point in points)
    crs, rpcs = points_crs if gcps else dataset.crs, dataset.tags(ns="RPC")
    return (
        Georeference(crs.to_wkt() if crs else None, transform, gcps, rpcs) if crs or transform or gcps or rpcs else None
    )


def read_tags(path: Path, page: Any) -> Tags:
    sidecars = [path.with_name(f"{path.name}.aux.xml"), *map(path.with_suffix, _WORLD_FILES)]
    if not any(code in page.tags for code in _CODES) and not any(map(Path.exists, sidecars)):
        return Tags()
    with _quiet(), rasterio.open(path, driver="GTiff") as dataset:
        place, steps = _georeference(dataset), {}
        if place and place.transform:
            a, b, _, d, e, _ = place.transform
            unit = dataset.crs.units_factor[0] if dataset.crs else None
            steps = {"Y": calibration(math.hypot(b, e), unit), "X": calibration(math.hypot(a, d), unit)}
        names = tuple(name or "" for name in dataset.descriptions) if any(dataset.descriptions) else ()
        return Tags(place, steps, dataset.nodata, names, json.loads(dataset.tags().get(notes.KEY, "null")))


def _placement(place: Georeference | None) -> dict[str, Any]:
    if place is None:
        return {}
    options = {"crs": CRS.from_user_input(place.crs) if place.crs else CRS(), "rpcs": dict(place.rpcs) or None}
    if place.transform:
        return options | {"transform": Affine(*place.transform[:6])}
    return options | {"gcps": [GroundControlPoint(*point) for point in place.gcps]}


def tags_for(path: Path, raster: Raster, bands: Sequence[str]) -> list[tuple[Any, ...]]:
    """Extra tags for tifffile, taken from a TIFF of one pixel that GDAL writes in memory."""
    place = raster.georeference
    profile = {"width": 1, "height": 1, "count": len(bands), "dtype": raster.data.dtype.name, "nodata": raster.nodata}
    # Without side files, so that what the tags cannot hold shows as lost.
    with _quiet(GDAL_PAM_ENABLED=False), rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", photometric="minisblack", **profile, **_placement(place)) as model:
            model.descriptions = bands
            model.update_tags(**{notes.KEY: json.dumps(notes.note_of(raster))})
        with memory.open() as model:
            kept = _georeference(model) or Georeference()
        coded = bytes(memory.getbuffer())
    if place and ((place.crs and not kept.crs) or (place.gcps and not kept.gcps and not kept.transform)):
        raise ValueError(f"Cannot write {path}: GeoTIFF cannot hold this georeferencing. Save it as .zarr instead.")
    with opened(io.BytesIO(coded)) as tiff:
        return [tag.astuple() for tag in tiff.pages.first.tags if tag.code in _CODES]
