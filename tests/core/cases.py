"""Hypothesis strategies for small images with footprints."""

import numpy as np
from hypothesis import strategies as st

from tests.core.direct import PAD

L_SHAPE = np.array([[1, 0, 0], [1, 0, 0], [1, 1, 1]], bool)
RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)


@st.composite
def scenes(draw, largest_side=6, holes=True):
    """An image in 0…1 with one to three axes, any footprint for it, and a border rule."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    ndim = rng.integers(1, 4)
    image = rng.random(rng.integers(1, 9, ndim))
    if holes and rng.random() < 0.4:
        image[rng.random(image.shape) < 0.2] = np.nan
    footprint = rng.random(rng.integers(1, largest_side + 1, ndim)) < rng.choice([0.5, 0.8, 1])
    footprint[tuple(np.array(footprint.shape) // 2)] = True
    return image, footprint, draw(st.sampled_from(sorted(PAD)))
