"""How far each operation looks, from its options: the halo that a chunk needs along each filtered axis."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core.border import border_mode
from ..core.conditional.operators import SCHEDULES
from ..core.footprints import footprint_weights
from ..core.recovery.blockwise import margins
from ..core.recovery.blur import psf_kernel

Reach = Callable[[Mapping[str, Any], int], list[int]]

WHOLE_AXIS = sys.maxsize // 1024
# These operations look arbitrarily far, but past these distances it no longer shows.
_DESPECKLE, _MEMBRANE = 80, 48


def wraps(options: Mapping[str, Any]) -> bool:
    """Whether a halo that passes the frame continues on its far side."""
    return border_mode(options.get("mode", "reflect")) == "wrap"


def _sides(options: Mapping[str, Any], ndim: int) -> tuple[int, ...]:
    if options.get("selector") is not None:
        raise ValueError("A selector cannot be cut into chunks. Load the image into memory, or use one footprint.")
    if options.get("structure") is not None:
        return np.shape(options["structure"])
    return () if options["footprint"] is None else footprint_weights(options["footprint"], ndim).shape


def windows(passes: int, neighbours: int = 0) -> Reach:
    """The reach of so many passes of the footprint, each of which also consults so many neighbours."""
    return lambda options, ndim: [passes * (side // 2 + neighbours) for side in _sides(options, ndim)]


def alternating(options: Mapping[str, Any], ndim: int) -> list[int]:
    return windows(2 * options["num_sizes"] * (options["num_sizes"] + 1))(options, ndim)


def annealing(options: Mapping[str, Any], ndim: int) -> list[int]:
    schedule = options["schedule"]
    return windows(2 * len(SCHEDULES[schedule] if isinstance(schedule, str) else schedule), 1)(options, ndim)


def speckle(options: Mapping[str, Any], ndim: int) -> list[int]:
    return ([WHOLE_AXIS] * ndim + [_DESPECKLE] * 2)[-ndim:]  # all dates go into their mean


def recovery(options: Mapping[str, Any], ndim: int) -> list[int]:
    return margins(None if options["psf"] is None else psf_kernel(options["psf"], ndim), _sides(options, ndim), ndim)


def membrane(options: Mapping[str, Any], ndim: int) -> list[int]:
    return [min(2 * options["num_steps"] + 1, _MEMBRANE)] * ndim
