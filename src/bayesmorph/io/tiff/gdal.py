"""The tags that GDAL reads and writes: georeferencing, nodata, band names and our note. No pixel passes through it.

rasterio is imported on first use, as a TIFF without these tags is read without it.
"""

import contextlib
import io
import json
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from tifffile import DATATYPE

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
    scales: tuple[float, ...] = ()
    offsets: tuple[float, ...] = ()
    mask: Literal["band", "alpha"] | None = None


@contextlib.contextmanager
def _rasterio(**options: Any) -> Iterator[Any]:
    import rasterio

    ungeoreferenced = rasterio.errors.NotGeoreferencedWarning
    with warnings.catch_warnings(action="ignore", category=ungeoreferenced), rasterio.Env(**options):
        yield rasterio


def _georeference(dataset: Any) -> Georeference | None:
    points, points_crs = dataset.gcps
    transform = None if dataset.transform.is_identity else tuple(dataset.transform)[:6]
    gcps = () if transform else tuple((point.row, point.col, point.x, point.y, point.z) for point in points)
    crs, rpcs = points_crs if gcps else dataset.crs, dataset.tags(ns="RPC")
    return (
        Georeference(crs.to_wkt() if crs else None, transform, gcps, rpcs) if crs or transform or gcps or rpcs else None
    )


def _is_sentinel_1(page: Any) -> bool:
    """Its GRD and SLC files have margins of zeros, and no nodata tag. Calibrated copies may inherit the name."""
    return str(page.software).startswith("Sentinel-1 IPF") and (page.dtype == "uint16" or page.dtype.kind == "c")


def _mask(dataset: Any) -> Literal["band", "alpha"] | None:
    flags = {flag.name for flag in dataset.mask_flag_enums[0]}
    return "alpha" if "alpha" in flags else "band" if flags == {"per_dataset"} else None


def read_tags(path: Path, page: Any) -> Tags:
    sidecars = [
        *(path.with_name(path.name + end) for end in (".aux.xml", ".msk")),
        *map(path.with_suffix, _WORLD_FILES),
    ]
    if not any(code in page.tags for code in _CODES) and not any(map(Path.exists, sidecars)):
        return Tags()
    with _rasterio() as rasterio, rasterio.open(path, driver="GTiff") as dataset:
        place, steps = _georeference(dataset), {}
        if place and place.transform:
            a, b, _, d, e, _ = place.transform
            unit = dataset.crs.units_factor[0] if dataset.crs else None
            steps = {"Y": calibration(math.hypot(b, e), unit), "X": calibration(math.hypot(a, d), unit)}
        names = tuple(name or "" for name in dataset.descriptions) if any(dataset.descriptions) else ()
        nodata = 0 if dataset.nodata is None and _is_sentinel_1(page) else dataset.nodata
        note = json.loads(dataset.tags().get(notes.KEY, "null"))
        return Tags(place, steps, nodata, names, note, dataset.scales, dataset.offsets, _mask(dataset))


def _placement(place: Georeference | None) -> dict[str, Any]:
    from rasterio import CRS, Affine
    from rasterio.control import GroundControlPoint

    if place is None:
        return {}
    options = {"crs": CRS.from_user_input(place.crs) if place.crs else CRS(), "rpcs": dict(place.rpcs) or None}
    if place.transform:
        return options | {"transform": Affine(*place.transform)}
    return options | {"gcps": [GroundControlPoint(*point) for point in place.gcps]}


def _copied(code: int, kind: int, count: int, value: bytes, once: bool) -> tuple[Any, ...]:
    """tifffile pads the text that it has trimmed with zeros, at which GDAL warns on every opening."""
    return (code, kind, 0, value.rstrip(b"\0"), once) if kind == DATATYPE.ASCII else (code, kind, count, value, once)


def tags_for(path: Path, raster: Raster, bands: Sequence[str]) -> list[tuple[Any, ...]]:
    """Extra tags for tifffile, taken from a TIFF of one pixel that GDAL writes in memory."""
    place = raster.georeference
    profile = {"width": 1, "height": 1, "count": len(bands), "dtype": raster.data.dtype.name, "nodata": raster.nodata}
    # Without side files, so that what the tags cannot hold shows as lost.
    with _rasterio(GDAL_PAM_ENABLED=False) as rasterio, rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", photometric="minisblack", **profile, **_placement(place)) as model:
            model.descriptions = bands
            model.update_tags(**{notes.KEY: json.dumps(notes.note_of(raster))})
        with memory.open() as model:
            kept = _georeference(model) or Georeference()
        coded = bytes(memory.getbuffer())
    if place and ((place.crs and not kept.crs) or (place.gcps and not kept.gcps and not kept.transform)):
        raise ValueError(f"Cannot write {path}: GeoTIFF cannot hold this georeferencing. Save it as .zarr instead.")
    with opened(io.BytesIO(coded)) as tiff:
        return [_copied(*tag.astuple()) for tag in tiff.pages.first.tags if tag.code in _CODES]
