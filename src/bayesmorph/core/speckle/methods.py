"""The two ways to despeckle. Each takes log intensities, and gives log reflectivities and edges."""

import math

import numpy as np
from scipy import special

from ..conditional.family import Conditional
from ..conditional.operators import SCHEDULES
from ..morphology import DILATE, ERODE
from ..progress import Progress, StepCallback
from ..recovery.blockwise import solve_blockwise
from ..recovery.choice import Choice
from ..recovery.models import Gamma
from ..recovery.problem import Effort, Imaging
from ..recovery.settings import default_tol
from ..window import Window

# The data range that α, γ and the schedule refer to, in standard deviations of the log intensity.
_SPAN, _ALPHA, _GAMMA = 7.5, 100.0, 0.1
_MAX_ITERATIONS = 60
# The least contrast of an edge, in log intensity: this much, and this many standard deviations of the noise.
_EDGE_FLOOR, _EDGE_SIGMAS = 0.15, 0.4


def by_annealing(
    logs: np.ndarray, model: Gamma, ndim: int, strength: float, mode: str, progress: Progress, show: StepCallback | None
) -> tuple[np.ndarray, np.ndarray]:
    """Annealed conditional openings. Stronger or more correlated speckle widens the range that they refer to."""
    span = _SPAN * strength * math.sqrt(special.polygamma(1, model.looks) * model.grain)
    box = Window(np.ones((1,) * (logs.ndim - ndim) + (3,) * ndim, bool))
    family = Conditional(box, ndim, _ALPHA, _GAMMA, True, mode, logs.dtype, span)
    filtered, lines = family.anneal(logs, SCHEDULES["long"], (ERODE, DILATE), progress, show)
    return filtered, np.fmax.reduce(lines, axis=0) > 0.5


def _steps(logs: np.ndarray, ndim: int, least: float) -> np.ndarray:
    """The steepest point of each rise or fall that passes `least` within three steps along some axis."""
    edges = np.zeros(logs.shape, bool)
    for axis in range(-min(ndim, 2), 0):
        lines = np.moveaxis(logs, axis, 0)
        steps = np.diff(np.concatenate([lines[:1], lines, lines[-1:], lines[-1:]]), axis=0)
        sign = np.sign(steps[1:-1])
        before, here, after = sign * steps[:-2], sign * steps[1:-1], sign * steps[2:]
        rise = here + np.fmax(before, 0) + np.fmax(after, 0)
        np.moveaxis(edges, axis, 0)[...] |= (rise > least) & ~(before >= here) & ~(after > here)
    return edges


def by_recovery(
    logs: np.ndarray, model: Gamma, ndim: int, strength: float, mode: str, progress: Progress, show: StepCallback | None
) -> tuple[np.ndarray, np.ndarray]:
    """The speckle likelihood under the steered prior, whose constants were fitted on speckled scenes."""
    effort = Effort(_MAX_ITERATIONS, default_tol(blurred=False), progress)
    filtered, _ = solve_blockwise(Imaging(model, ndim, None, mode), logs, Choice("lines", strength, 1.0), effort, show)
    return filtered, _steps(filtered, ndim, _EDGE_FLOOR + _EDGE_SIGMAS / model.scale)
