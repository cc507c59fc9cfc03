"""The steps that the Degrade and Compare widgets record."""

from dataclasses import replace
from typing import Any

from ..core.baselines import baseline
from ..core.degradation import SEED, SHARE, degrade
from .operation import Operation
from .parameters import PARAMETERS, Parameter

DEGRADE, BASELINE = Operation(degrade, "Degraded"), Operation(baseline, "Baseline")
WORKBENCH_OPERATIONS = {operation.name: operation for operation in (DEGRADE, BASELINE)}

KIND_LABELS = {"amplitude": "Amplitude", "intensity": "Intensity", "db": "Decibels"}
_NOISE_LABELS = {
    "gaussian": "Gaussian",
    "poisson": "Photon counts",
    "speckle": "Speckle",
    "dropouts": "Dropouts (zeros)",
    "missing": "Missing pixels (NaN)",
    "union": "Specks on a mask (union)",
    "intersection": "Holes in a mask (intersection)",
    "both": "Specks and holes",
    "none": "None: blur only",
}


def _reworded(name: str, **changes: Any) -> Parameter:
    return replace(PARAMETERS[name], **changes)


_DEGRADE_WORDS = {
    "noise": _reworded("noise", choices=_NOISE_LABELS, help="The noise to add. For two, run again on the result."),
    "sigma": _reworded("sigma", help="The standard deviation, in the image's units.", unset="a tenth of the range"),
    "gain": _reworded(
        "gain", help="The grey levels that one photon adds. Higher is noisier.", unset="30 photons span the range"
    ),
    "kind": _reworded("kind", choices=KIND_LABELS),
    "looks": PARAMETERS["looks"],
    "correlation": PARAMETERS["correlation"],
    "share": Parameter("Share of pixels", "How much of the image is hit: 0.05 is one pixel in twenty.", limits=SHARE),
    "footprint": _reworded("footprint", label="Speck shape", help="The shape and width of each speck or hole."),
    "psf": _reworded("psf", help="Applied before the noise: a Gaussian's standard deviation, or an image of a point."),
    "seed": Parameter("Seed", "The same seed gives the same noise.", "integer", SEED),
    "offset": PARAMETERS["offset"],
    "read_noise": Parameter("Read noise σ", "Gaussian noise beside the photon counts, in the image's units."),
    "clipped": Parameter(
        "Clip to", "The lowest and the highest value that the sensor gives: 0 255.", unset="no limits"
    ),
    "nodata": PARAMETERS["nodata"],
}
DEGRADE_PARAMETERS = {name: replace(words, default=DEGRADE.defaults[name]) for name, words in _DEGRADE_WORDS.items()}
