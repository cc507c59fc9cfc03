"""Speckle removal for SAR images."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..border import border_mode
from ..checks import one_of
from ..manual import with_parameters
from ..noise import noise_blocks
from ..prepare import Axes, as_array, long_axes, marked_missing, prepare, restore_missing
from ..progress import Progress, ProgressCallback, StepCallback
from ..recovery.identify import speckle_model
from ..recovery.settings import STRENGTH
from ..smoothing import fill_gaps, smooth
from .kinds import KINDS, check_kind, from_log, guess_kind, to_log, voids
from .looks import LOOKS
from .methods import by_annealing, by_recovery
from .targets import LOST, UNMISTAKABLE, point_targets, surroundings

_METHODS = {"recovery": by_recovery, "conditional": by_annealing}
METHODS = tuple(_METHODS)
_BALANCE_WIDTH = 12.0


@dataclass(frozen=True)
class Despeckled:
    """A despeckled image, and what was given or measured to make it."""

    image: np.ndarray
    """Of the same kind as the input; for complex input, the amplitude."""
    edges: np.ndarray
    """True where an edge lies between a pixel and the next along some axis."""
    ratio: np.ndarray
    """Input intensity over output intensity. It has mean 1, and should look like pure speckle."""
    kind: str
    looks: float
    correlation: tuple[float, ...]


def _ratio(logs: np.ndarray, filtered: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(logs - filtered, 60))


def _balanced(filtered: np.ndarray, ratio: np.ndarray, ndim: int) -> np.ndarray:
    """Raise or lower the log reflectivity until the ratio has mean 1 around every pixel. Openings darken."""
    known, planar = np.isfinite(ratio), min(ndim, 2)
    total, weight = (
        smooth(part.astype(ratio.dtype), _BALANCE_WIDTH, planar) for part in (np.where(known, ratio, 0), known)
    )
    return filtered + np.log((total + 1e-6) / (weight + 1e-6))


@with_parameters(
    image="Amplitudes, intensities, decibels or complex samples. It is never changed.",
    kind='"amplitude", "intensity", "db" or "complex". "auto" guesses from the shape of the speckle\'s distribution.',
    looks="The equivalent number of looks. None measures it in the flattest parts of the image.",
    method='"recovery" (L-BFGS under a steered prior) or "conditional" (annealed openings).',
    strength="Above 1 smooths more, and below 1 keeps more detail.",
    correlation="Of the intensity between neighbours: one number, or one per axis. None measures it.",
    axes="The axes to filter along; the others never mix. Default: all, so a stack of dates is filtered jointly.",
    mode="The border rule, as in scipy.ndimage: reflect, mirror, nearest, wrap or constant (a typical value).",
)
def despeckle(
    image: ArrayLike,
    *,
    kind: str = "auto",
    looks: float | None = None,
    method: str = "recovery",
    strength: float = 1.0,
    correlation: float | Sequence[float] | None = None,
    axes: Axes = None,
    mode: str = "reflect",
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
    on_step: StepCallback | None = None,
) -> Despeckled:
    """Remove speckle and find edges, keeping the mean intensity and the strength of point targets."""
    source, run = as_array(image, kinds="biufc"), _METHODS[one_of("method", method, METHODS)]
    one_of("kind", kind, ("auto", *KINDS))
    looks, report = None if looks is None else LOOKS.number(looks), Progress(progress)
    settings = (STRENGTH.number(strength), border_mode(mode), report.part(0.03, 0.97))
    if source.dtype.kind == "c":
        if kind not in ("auto", "complex"):
            raise ValueError(f"The image is complex, so kind must be 'complex' or 'auto', not {kind!r}.")
        kind = "complex"
    elif kind == "complex":
        raise ValueError("kind is 'complex', but the image is real. For a magnitude, set kind to 'amplitude'.")
    marked, plain = marked_missing(source, nodata), np.ma.getdata(source)
    real = np.ma.MaskedArray(abs(plain) if kind == "complex" else plain, False if marked is None else marked)
    prepared = prepare(real, axes=long_axes(source, axes), data_range=1)
    values, ndim = prepared.values.astype(prepared.dtype, copy=False), prepared.ndim
    blocks = noise_blocks(values, min(ndim, 2))
    kind = guess_kind(blocks) if kind == "auto" else kind
    check_kind(blocks, kind)

    logs = to_log(values, kind)
    model = speckle_model(logs, ndim, looks, correlation)
    level, model = model.level, replace(model, level=0.0)
    logs -= level
    untouched = ~np.isfinite(values) if kind == "db" else ~np.isfinite(values) | voids(values, ndim)
    dark = np.isnan(logs) & ~untouched  # zero or negative: no logarithm, but part of the mean
    report(0.01)
    targets = point_targets(
        logs - surroundings(fill_gaps(logs, ndim), model.looks, ndim), model.looks, ndim, UNMISTAKABLE
    )

    def finish(filtered: np.ndarray) -> np.ndarray:
        out = np.where(untouched | targets, values, from_log(filtered + level, kind))
        return restore_missing(prepared.field(out), source, marked)

    show = None if on_step is None else lambda filtered: on_step(finish(filtered))
    filtered, edges = run(np.where(targets, np.nan, logs), model, ndim, *settings, show)
    filtered = fill_gaps(filtered, ndim)
    ratio = np.where(dark, 0, _ratio(logs, filtered))
    filtered = _balanced(filtered, np.where(targets, np.nan, ratio), ndim)
    targets |= point_targets(logs - filtered, model.looks, ndim, LOST)
    ratio = np.where(dark, 0, np.where(targets, 1, _ratio(logs, filtered)))
    report(1)
    return Despeckled(
        finish(filtered),
        prepared.field(edges & ~untouched),
        prepared.field(ratio),
        kind,
        model.looks,
        model.correlation,
    )
