"""The part of an image that a Shapes or Labels layer marks, wherever the two lie in the world."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from napari.layers import Labels, Shapes
from napari.viewer import ViewerModel
from scipy import ndimage

from ..recipes.operation import Role
from .layers import Box, Source, geometry_of, load, to_world

_ELLIPSE = np.exp(1j * np.linspace(0, 2 * np.pi, 360, endpoint=False))


@dataclass(frozen=True)
class Region:
    """Pixels of a source."""

    boxes: list[Box]  # together they hold all of it
    mask: Callable[[Box], np.ndarray]  # which pixels of a box belong, in a shape that broadcasts to the box's


def untouched(source: Source, role: Role, like: np.ndarray) -> np.ndarray:
    """What an output like this one holds outside the region: the input, or else nothing."""
    if role == "image":
        values = source.read()
        return (abs(values) if values.dtype.kind == "c" else values).astype(like.dtype)
    shape = like.shape[: role == "lines"] + source.colours.shape
    return np.full(shape, np.nan if role == "measure" else 0, like.dtype)


def paste(out: np.ndarray, values: np.ndarray, mask: np.ndarray, rgb: bool) -> None:
    """Copy the values where the mask is set."""
    np.copyto(out, values, where=mask[..., None] if rgb else mask)


def _mapping(source: Source, layer: Shapes | Labels) -> np.ndarray:
    """From a layer's last axes to as many of the source's, in homogeneous coordinates."""
    shared = min(layer.ndim, len(source.shape))
    if min(source.plane) < len(source.shape) - shared:
        raise ValueError("The region was drawn in another plane than the one on view. Draw it again.")
    last = slice(-shared - 1, None)
    return np.linalg.inv(to_world(source.geometry)[last, last]) @ to_world(geometry_of(layer))[last, last]


def _mapped(matrix: np.ndarray, points: np.ndarray, ndim: int) -> np.ndarray:
    """Points in a source's coordinates, with NaN along the axes that they do not have."""
    moved = points[:, 1 - len(matrix) :] @ matrix[:-1, :-1].T + matrix[:-1, -1]
    return np.pad(moved, [(0, 0), (ndim - moved.shape[1], 0)], constant_values=np.nan)


def _region(source: Source, outlines: list[np.ndarray], mask: Callable[[Box], np.ndarray]) -> Region:
    boxes = []
    for points in outlines:
        low = np.fmax(np.ceil(points.min(axis=0)), 0).astype(int).tolist()
        high = np.fmin(np.floor(points.max(axis=0)) + 1, source.shape).astype(int).tolist()
        if all(a < b for a, b in zip(low, high, strict=True)):
            boxes.append(tuple(map(slice, low, high)))
    if not boxes:
        raise ValueError("The region marks no part of the image. Draw or paint on it, or choose 'whole image'.")
    return Region(boxes, mask)


def _filled(polygon: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
    """The pixels whose centres lie within a polygon: those with an odd number of its sides to their left."""
    crossings = np.zeros((rows.stop - rows.start, columns.stop - columns.start + 1), bool)
    for (y0, x0), (y1, x1) in itertools.pairwise([*polygon, polygon[0]]):
        y = np.arange(max(np.ceil(min(y0, y1)), rows.start), min(np.ceil(max(y0, y1)), rows.stop))
        x = np.clip(np.ceil(x0 + (y - y0) / (y1 - y0) * (x1 - x0)), columns.start, columns.stop)
        crossings[y.astype(int) - rows.start, x.astype(int) - columns.start] ^= True
    return np.logical_xor.accumulate(crossings, axis=1)[:, :-1]


def _ellipse(corners: np.ndarray) -> np.ndarray:
    radii = np.diff(corners[:3], axis=0) / 2
    return corners.mean(axis=0) + np.outer(_ELLIPSE.real, radii[0]) + np.outer(_ELLIPSE.imag, radii[1])


def _drawn(source: Source, layer: Shapes) -> Callable[[], Region]:
    """Each closed shape, on every slice."""
    matrix, ndim, plane = _mapping(source, layer), len(source.shape), sorted(source.plane)
    in_plane = np.isin(range(ndim), plane)
    outlines = [
        np.where(in_plane, _mapped(matrix, _ellipse(points) if kind == "ellipse" else points, ndim), np.nan)
        for points, kind in zip(layer.data, layer.shape_type, strict=True)
        if kind not in ("line", "path")
    ]

    def mask(box: Box) -> np.ndarray:
        inside = np.zeros([box[axis].stop - box[axis].start for axis in plane], bool)
        for points in outlines:
            inside |= _filled(points[:, plane], *(box[axis] for axis in plane))
        return np.expand_dims(inside, tuple(np.flatnonzero(~in_plane)))

    return lambda: _region(source, outlines, mask)


def _painted(source: Source, layer: Labels, viewer: ViewerModel) -> Callable[[], Region]:
    """All labels but 0. Along axes that the image lacks, those of the slice on view."""
    matrix, ndim, labels = _mapping(source, layer), len(source.shape), Source.of(layer, viewer)
    shared, back = len(matrix) - 1, np.linalg.inv(matrix)
    here = labels.index_of(layer.world_to_data(viewer.dims.point))[: layer.ndim - shared]

    def build() -> Region:
        marked, outlines = load(labels.selection[here]) != 0, []
        if marked.any():
            spans = [np.flatnonzero(marked.any(tuple(set(range(shared)) - {axis}))) for axis in range(shared)]
            corners = itertools.product(*((span[0] - 0.5, span[-1] + 0.5) for span in spans))
            outlines = [_mapped(matrix, np.array(list(corners)), ndim)]

        def mask(box: Box) -> np.ndarray:
            offset = back[:-1] @ [*(span.start for span in box[-shared:]), 1]
            shape = [span.stop - span.start for span in box[-shared:]]
            return ndimage.affine_transform(marked, back[:-1, :-1], offset, shape, order=0, mode="grid-constant")

        return _region(source, outlines, mask)

    return build


def region_of(layer: Shapes | Labels, source: Source, viewer: ViewerModel) -> Callable[[], Region]:
    """What a layer marks in a source, to be worked out by the worker."""
    return _drawn(source, layer) if isinstance(layer, Shapes) else _painted(source, layer, viewer)
