"""Lines and regions drawn in a Shapes layer, in the pixels of other layers."""

from collections.abc import Sequence

import numpy as np
from napari.layers import Layer, Shapes
from skimage import draw

LINES, REGIONS = ("line", "path"), ("rectangle", "ellipse", "polygon")


def _outline(vertices: np.ndarray, kind: str) -> np.ndarray:
    if kind != "ellipse":
        return vertices
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)[:, None]  # napari keeps the corners of its box
    across, down = vertices[1] - vertices[0], vertices[3] - vertices[0]
    return vertices.mean(axis=0) + (np.cos(angles) * across + np.sin(angles) * down) / 2


def drawn(shapes: Shapes | None, kinds: Sequence[str]) -> list[np.ndarray]:
    """The vertices in the world of each shape of these kinds, oldest first."""
    if shapes is None:
        return []
    return [
        np.array([shapes.data_to_world(vertex) for vertex in _outline(vertices, kind)])
        for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True)
        if kind in kinds
    ]


def on_layer(vertices: np.ndarray, layer: Layer, axes: Sequence[int]) -> np.ndarray:
    """Vertices in the world as a layer's coordinates along the two axes on view."""
    padded = np.pad(vertices, [(0, 0), (max(layer.ndim - vertices.shape[1], 0), 0)])
    return np.array([layer.world_to_data(vertex) for vertex in padded])[:, list(axes)]


def region_mask(outline: np.ndarray, frame: tuple[int, ...], number: int) -> np.ndarray:
    mask = draw.polygon2mask(frame, outline)
    if mask.sum() < 2:
        raise ValueError(
            f"Region {number} covers fewer than two pixels of the input. Move it, enlarge it or delete it."
        )
    return mask
