"""The definitions, written out with SciPy's flat filters and no regard for speed."""

import itertools

import numpy as np
from hypothesis import strategies as st
from scipy import ndimage

FIVE_BY_FIVE = np.array([[int(digit) for digit in row] for row in ("33300", "33300", "33320", "00220", "00001")])


def opening(image, element, border="background"):
    """The highest translate of the element that stays under the image, at each pixel."""
    image, reach = np.asarray(image, float), max(element.shape)
    padded = np.pad(image, reach, constant_values=image.max() if border == "foreground" else 0)
    shifts, axes = np.argwhere(element), tuple(range(image.ndim))
    padded = np.pad(padded, reach)
    eroded = np.min([np.roll(padded, -shift, axes) for shift in shifts], axis=0)
    opened = np.max([np.roll(eroded, shift, axes) for shift in shifts], axis=0)
    return opened[(slice(2 * reach, -2 * reach),) * image.ndim]


def bands(image, elements, border="background"):
    """γ_m − γ_{m+1} for each m, where γ_m is the union of the openings by element m and all later ones."""
    nested = np.maximum.accumulate([opening(image, element, border) for element in elements[::-1]])
    return np.diff(nested, axis=0, prepend=0)[::-1]


def size_map(image, elements, border="background"):
    return np.tensordot(np.arange(1, len(elements) + 1), bands(image, elements, border), 1)


def subsets(items):
    return [chosen for size in range(len(items) + 1) for chosen in itertools.combinations(items, size)]


def blobs(rng, shape, share=0.6):
    field = ndimage.gaussian_filter(rng.normal(size=shape), 1.5)
    return field >= np.quantile(field, 1 - share)


def boxes(shape, *placed):
    """An image of boxes, each given as (row, column, height, width)."""
    image = np.zeros(shape, bool)
    for row, column, height, width in placed:
        image[row : row + height, column : column + width] = True
    return image


generators = st.integers(0, 2**32).map(np.random.default_rng)
