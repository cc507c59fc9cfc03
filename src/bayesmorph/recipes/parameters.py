"""Every option that users can set, in their words.

Ranges come from the core's own checks, and defaults from the functions' signatures.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ..core.border import MODES
from ..core.checks import Range
from ..core.conditional.family import ALPHA, GAMMA, NEIGHBOURS
from ..core.noise import CORRELATION
from ..core.prepare import DATA_RANGE
from ..core.recovery import settings as recovery
from ..core.recovery.choice import PRIORS
from ..core.soft import SHARPNESS
from ..core.speckle import despeckle
from ..core.speckle.kinds import KINDS
from ..core.speckle.looks import LOOKS
from ..core.statistical import membrane
from ..core.statistical.family import BETA, ESTIMATORS
from ..core.statistical.operators import NUM_SIZES

Kind = Literal["number", "sharpness", "integer", "choice", "flag", "footprint", "schedule", "psf", "array"]


@dataclass(frozen=True)
class Parameter:
    """How one option is presented."""

    label: str
    help: str
    kind: Kind = "number"
    limits: Range | None = None
    choices: Mapping[str, str] = field(default_factory=dict)  # value: label
    default: Any = None  # of the signature if it has one, and otherwise a value to start from
    unset: str = "automatic"  # what None means


def _choice(label: str, help: str, values: tuple[str, ...], **labels: str) -> Parameter:
    choices = {value: labels.get(value, value.replace("_", " ").capitalize()) for value in values}
    return Parameter(label, help, "choice", choices=choices)


PARAMETERS = {
    "beta": Parameter(
        "Sharpness β", "0 gives the average, and ∞ classical morphology.", "sharpness", BETA, default=5.0
    ),
    "p": Parameter(
        "Sharpness p",
        "Low gives the average, and ∞ classical morphology. A dilation or erosion also shifts by ln N / p.",
        "sharpness",
        SHARPNESS,
        default=20.0,
    ),
    "footprint": Parameter("Footprint", "The neighbourhood that each pixel looks at.", "footprint"),
    "structure": Parameter(
        "Heights", "A small image that makes the element non-flat, in place of the footprint.", "array", unset="flat"
    ),
    "selector": Parameter(
        "Size map",
        "An integer image that lets the footprint vary: a pixel with value n uses it grown n times over.",
        "array",
        unset="same everywhere",
    ),
    "estimator": _choice(
        "Estimator",
        "Mean field applies the second stage to the result of the first. Exact averages over all that the first "
        "could pick, and is slower. Joint is the paper's one-shot formula, which smooths more.",
        ESTIMATORS,
    ),
    "num_sizes": Parameter("Sizes", "How many growing footprints to filter with.", "integer", NUM_SIZES),
    "first": _choice("Start with", "Opening removes bright details first; closing, dark ones.", ("opening", "closing")),
    "operator": _choice("Operator", "Opening removes bright details; closing, dark ones.", ("opening", "closing")),
    "alpha": Parameter(
        "Agreement α", "The price of disagreeing with a neighbour. Higher finds fainter edges.", limits=ALPHA
    ),
    "gamma": Parameter(
        "Edge price γ", "Higher marks fewer edges. One opens at √(γ/α) of the data range.", limits=GAMMA
    ),
    "neighbours": _choice(
        "Neighbours", "Both sides keep edges in place. Forward is the paper's, and shifts them.", NEIGHBOURS
    ),
    "schedule": Parameter(
        "Schedule", "The values of β in turn, or the paper's: long (for flat scenes) or short (textured).", "schedule"
    ),
    "kind": _choice(
        "Values are",
        "What the pixels hold. Intensity is amplitude squared; calibrated σ⁰ and γ⁰ are intensities.",
        ("auto", *KINDS),
        auto="Guess",
        db="Decibels",
    ),
    "looks": Parameter(
        "Looks", "The equivalent number of looks. Fewer means stronger speckle.", limits=LOOKS, unset="measured"
    ),
    "correlation": Parameter(
        "Correlation",
        "How alike the noise of neighbouring pixels is, from 0 to 0.95.",
        limits=CORRELATION,
        unset="measured",
    ),
    "method": _choice(
        "Method",
        "Recovery keeps more detail. Conditional openings are quicker, and give flatter fields.",
        despeckle.METHODS,
        conditional="Conditional openings",
    ),
    "strength": Parameter("Strength", "Above 1 smooths more, and below 1 keeps more detail.", limits=recovery.STRENGTH),
    "psf": Parameter(
        "Blur", "The blur to undo: a Gaussian's standard deviation, or an image of a point.", "psf", unset="no blur"
    ),
    "noise": _choice(
        "Noise",
        "Gaussian noise is equally strong everywhere, photon noise grows with brightness, and speckle is "
        "proportional to it.",
        ("auto", *recovery.NOISES),
        auto="Detect",
        poisson="Photon counts",
    ),
    "prior": _choice(
        "Prior",
        "What a clean image is taken to be like. Automatic tries several on parts of the image.",
        ("auto", *PRIORS),
        auto="Automatic",
        close_open="Close-open",
        tsv="Total subset variation",
        flat="Flat regions",
        print="Ink on paper",
        lines="Lines and edges",
        smooth="Smooth structures",
    ),
    "weight": Parameter(
        "Weight λ", "The prior's weight against the data. Higher smooths more.", limits=recovery.WEIGHT
    ),
    "sigma": Parameter(
        "Noise σ",
        "The standard deviation of Gaussian noise, or of the read noise beside photon counts.",
        limits=recovery.SIGMA,
        unset="measured",
    ),
    "gain": Parameter("Gain", "The grey levels that one photon adds.", limits=recovery.GAIN, unset="measured"),
    "offset": Parameter("Offset", "The grey level without light.", limits=recovery.OFFSET, unset="measured"),
    "clipped": Parameter(
        "Allow for clipping", "Take a pile of pixels at the lowest or highest value as cut off.", "flag"
    ),
    "fill_missing": Parameter("Fill missing pixels", "Estimate missing pixels from those around them.", "flag"),
    "max_num_iter": Parameter(
        "Iterations", "The most L-BFGS iterations to take.", "integer", limits=recovery.MAX_NUM_ITER
    ),
    "tol": Parameter("Tolerance", "Stop once five iterations gain less than this per pixel.", limits=recovery.TOL),
    "edge_height": Parameter(
        "Edge height",
        "A step between neighbours higher than this is kept sharp. In the image's units.",
        limits=membrane.EDGE_HEIGHT,
        unset="from the noise",
    ),
    "outlier_height": Parameter(
        "Outlier height",
        "A pixel further than this from its surroundings is replaced; inf replaces none. In the image's units.",
        limits=membrane.OUTLIER_HEIGHT,
        unset="from the noise",
    ),
    "smoothness": Parameter("Smoothness λ", "How stiff the surface is between edges.", limits=membrane.SMOOTHNESS),
    "num_steps": Parameter("Steps", "The number of annealing steps.", "integer", membrane.NUM_STEPS),
    "preset": _choice(
        "Defaults",
        "Where the settings left empty come from.",
        membrane.PRESETS,
        auto="From the image",
        paper="The paper's",
    ),
    "data_range": Parameter(
        "Data range", "The intensity span that the other settings refer to.", limits=DATA_RANGE, unset="measured"
    ),
    "mode": _choice("Border", "What is taken to lie beyond the frame.", MODES),
    "nodata": Parameter(
        "No-data value",
        "A value that marks missing pixels, as NaN always does.",
        limits=Range("nodata", -math.inf, infinite=True),
        unset="none",
    ),
}
