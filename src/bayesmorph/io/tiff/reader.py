"""What a TIFF's planes and samples mean."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from .. import notes
from ..raster import Raster, channel_count, stack_axes
from ..windows import arrays
from .bands import as_shown, stored_masks
from .calibration import stated
from .gdal import Tags, read_tags
from .pixels import StoredTiff, opened, stored_series


def _chosen_series(tiff: Any) -> list[Any]:
    """All the images of a file if they are alike, as stage positions are; otherwise the first."""
    kinds = {(series.shape, series.axes, series.keyframe.hash, len(series.levels)) for series in tiff.series}
    return tiff.series if len(kinds) == 1 else tiff.series[:1]


def _is_colour(page: Any) -> bool:
    decoded_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG
    alpha = page.samplesperpixel == 4 and EXTRASAMPLE.UNSPECIFIED not in page.extrasamples  # or else a fourth band
    return (page.photometric == PHOTOMETRIC.RGB or decoded_to_rgb) and (page.samplesperpixel == 3 or alpha)


def _stack(series: list[Any], stored: StoredTiff) -> tuple[str, tuple[int, ...]]:
    """The letters and sides of the axes over which the planes are spread."""
    axes, shape = series[0].axes, series[0].shape
    if len(series) > 1:
        axes, shape = "Q" + axes, (len(series), *shape)
    for end in reversed(range(len(shape) - 1)):
        if math.prod(shape[:end]) == stored.shape[0] and shape[end : end + 2] == stored.shape[1:3]:
            return axes[:end], shape[:end]
    return ("Q", stored.shape[:1]) if stored.shape[0] > 1 else ("", ())


def _spread(stored: StoredTiff, stack: tuple[int, ...]) -> StoredTiff:
    block = (1,) * len(stack) + stored.block[1:]
    return replace(stored, shape=stack + stored.shape[1:], block=block, row_axis=len(stack))


def _palette(page: Any) -> np.ndarray:
    """8-bit colours by index, or grey values if all are grey."""
    colours = page.colormap.T
    colours = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)  # some programs store 8 bits
    return colours[:, 0] if (colours == colours[:, :1]).all() else colours


def _looked_up(indices: Any, table: np.ndarray) -> Any:
    if isinstance(indices, np.ndarray):
        return table.take(indices, axis=0)
    colour = {"new_axis": indices.ndim, "chunks": (*indices.chunks, 3)} if table.ndim > 1 else {}
    return indices.map_blocks(_looked_up, table=table, dtype=table.dtype, **colour)


def _as_seen(levels: list[Any], page: Any) -> tuple[list[Any], bool]:
    """Stored values as brightness, and whether that made them colour."""
    if page.photometric == PHOTOMETRIC.MINISWHITE and page.dtype.kind in "bu" and 262 in page.tags:
        white = page.dtype.type(2**page.bitspersample - 1)
        return [level ^ white for level in levels], False
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        table = _palette(page)
        return [_looked_up(level, table) for level in levels], table.ndim > 1
    return levels, False


def _noted_stack(tags: Tags, stored: StoredTiff) -> tuple[int, ...] | None:
    """The leading sides that our note gives, unless another program has since cropped or repacked the pixels."""
    if tags.note is None:
        return None
    shape, axis = tuple(tags.note["shape"]), tags.note["axes"].index("Y")
    if (math.prod(shape[:axis]) * shape[-1], *shape[axis:-1]) == stored.shape and tags.note["axes"].endswith("S"):
        return (*shape[:axis], shape[-1])  # a plane for each colour
    return shape[:axis] if (math.prod(shape[:axis]), *shape[axis:]) == stored.shape else None


def _interpreted(levels: list[Any], letters: str, page: Any, tags: Tags, is_measurement: bool) -> Raster:
    """A file that another program wrote. `letters` name the axes over which its planes are spread."""
    colour, interleaved = _is_colour(page), levels[0].ndim > len(letters) + 2
    if colour and not interleaved:
        levels, letters = [np.moveaxis(level, len(letters) - 1, -1) for level in levels], letters[:-1]
    elif interleaved and not colour:
        levels, letters = [np.moveaxis(level, -1, len(letters)) for level in levels], letters + "C"
    elif not (colour or (is_measurement and page.photometric == PHOTOMETRIC.PALETTE) or tags.georeference):
        levels, colour = _as_seen(levels, page)
    axes = stack_axes(letters.replace("S", "C")) + ("YXS" if colour else "YX")
    return Raster(levels[0], axes, levels=tuple(levels[1:]))


def _mask_planes(masks: dict[tuple[int, ...], StoredTiff], pyramid: list[StoredTiff], lazy: bool) -> list[Any]:
    finest, *coarser = (_spread(masks[level.shape[1:3]], ()) for level in pyramid)
    return arrays(finest, lazy, coarser)


def read(path: Path, lazy: bool | None) -> Raster:
    with opened(path) as tiff:
        series = _chosen_series(tiff)
        page, tags = series[0].keyframe, read_tags(path, tiff.pages.first)
        steps, names = stated(tiff)
        pyramid = [
            stored_series(path, level, tags.nodata) for level in zip(*(one.levels for one in series), strict=True)
        ]
        masks = stored_masks(path, tiff) if tags.mask == "band" else {}
        # In maps and in microscopy, a palette is only a way to show the values.
        is_measurement = bool(tags.georeference or tags.nodata is not None or tiff.is_imagej or tiff.is_ome)
        page.colormap  # noqa: B018  (loaded on first use, from the open file)
    pyramid[1:] = [
        level
        for level in pyramid[1:]
        if level.shape[0] == pyramid[0].shape[0] and (not masks or level.shape[1:3] in masks)
    ]
    letters, stack = _stack(series, pyramid[0])
    noted = _noted_stack(tags, pyramid[0])
    finest, *coarser = (_spread(level, stack if noted is None else noted) for level in pyramid)
    levels = arrays(finest, lazy, coarser)
    if tags.note and noted is not None:
        if len(noted) > tags.note["axes"].index("Y"):
            levels = [np.moveaxis(level, len(noted) - 1, -1) for level in levels]
        raster = Raster(levels[0], levels=tuple(levels[1:]), **notes.noted_fields(tags.note))
        steps = tags.steps  # a map may have been placed anew
    else:
        raster = _interpreted(levels, letters, page, tags, is_measurement)
        fitting = (some for some in (names, tags.names) if any(some) and len(some) == channel_count(raster))
        raster, steps = replace(raster, names=next(fitting, ())), tags.steps or steps
    raster = replace(raster, nodata=tags.nodata, georeference=tags.georeference)
    in_memory = isinstance(raster.data, np.ndarray)
    raster = as_shown(raster, tags, _mask_planes(masks, pyramid, not in_memory) if masks else [])
    known = zip(raster.axes, raster.spacing, raster.units, strict=True)
    spacing, units = zip(*(steps.get(letter, (size, unit)) for letter, size, unit in known), strict=True)
    return replace(raster, spacing=spacing, units=units)
