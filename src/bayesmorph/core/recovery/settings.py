"""The options of `recover`: their limits, and the choice of prior that they come to."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..checks import Range
from .prior import Term
from .problem import Effort, Problem
from .steering import PILOT_WIDTH, Guide, fitted

WEIGHT = Range("weight", high=1e12)
PRIOR_SHARPNESS = Range("p", 1e-12, 1e12)
STRENGTH = Range("strength", 0.01, 100)
SIGMA = Range("sigma")
GAIN = Range("gain", above_low=True)
OFFSET = Range("offset", -math.inf)
MAX_NUM_ITER = Range("max_num_iter", 1, 1_000_000)
TOL = Range("tol")
MAX_PRIOR_SIDE = 31

NOISE_OPTIONS = {"gaussian": ("sigma",), "poisson": ("gain", "offset", "sigma"), "speckle": ("looks",)}
NOISES = tuple(NOISE_OPTIONS)
# The shares of Σ(g − O), Σ(C − g) and Σ(D − E) in each of the paper's priors.
PLAIN = {"close_open": (1, 1, 0), "opening": (1, 0, 0), "closing": (0, 1, 0), "tsv": (0, 0, 1)}
STEERED = ("lines", "smooth")
PRIORS = (*PLAIN, *STEERED)
CANDIDATES = (*STEERED, "close_open")
_FIRST_PASS_ITERATIONS = 15


def default_tol(blurred: bool) -> float:
    """Under blur the objective hardly feels the fine detail, which is still changing long after it has settled."""
    return 1e-4 if blurred else 1e-3


@dataclass(frozen=True, eq=False)
class Choice:
    """A prior with all its settings, in the model's units."""

    prior: str
    weight: float
    p: float
    members: np.ndarray | None = None  # the steered priors bring their own elements
    heights: np.ndarray | None = None

    def solve(self, problem: Problem, effort: Effort) -> tuple[np.ndarray, list[float]]:
        """The recovered image in the model's units, and the history of its objective."""
        if self.members is not None:
            opening, closing, tsv = (self.weight * share for share in PLAIN[self.prior])
            # Bright speckle pulls so hard that starting from it would leave it there.
            start = problem.pilot(1.0) if problem.model.name == "speckle" else problem.filled
            return problem.solve([Term(self.members, self.p, opening, closing, tsv, self.heights)], start, effort)
        (first, second), rough = fitted(self.prior), problem.pilot(PILOT_WIDTH)
        early, late = effort.progress.split([1, 3])
        count = min(_FIRST_PASS_ITERATIONS * (1 if problem.blur is None else 2), effort.max_num_iter)
        terms = Guide(rough, problem.ndim).terms(first, self.weight, self.p)
        pilot, _ = problem.solve(terms, problem.pilot(1.0), replace(effort, max_num_iter=count, progress=early))
        terms = Guide(rough, problem.ndim, pilot).terms(second, self.weight, self.p)
        return problem.solve(terms, pilot, replace(effort, progress=late))
