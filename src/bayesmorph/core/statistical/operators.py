"""The public functions of statistical morphology."""

import numpy as np
from numpy.typing import ArrayLike

from ..checks import one_of
from ..footprints import Footprint
from ..manual import with_parameters
from ..morphology import DILATE, ERODE
from ..prepare import Axes, Prepared, prepare
from ..progress import Progress, ProgressCallback
from .family import statistical_family

_documented = with_parameters(
    beta="The inverse temperature: 0 gives the moving average, and math.inf classical morphology.",
    footprint="A side, a side per filtered axis, or an array of weights with its origin at `shape // 2`. "
    "With `selector`, a list of these.",
    estimator='How the two stages combine: "mean_field" applies one to the result of the other, "exact" '
    'averages over all that the first could pick, and "joint" is the paper\'s one-shot formula.',
    selector="An integer image that says which of several footprints each pixel uses.",
    operator='"dilation" or "erosion".',
)


def _apply(
    operator: str,
    image: Prepared,
    beta: float,
    footprint: Footprint,
    selector: ArrayLike | None,
    mode: str,
    progress: ProgressCallback | None,
    estimator: str = "mean_field",
) -> np.ndarray:
    family = statistical_family(image, beta, footprint, selector, mode, estimator)
    return image.image(family.apply(operator, image.values, Progress(progress)))


@_documented
def statistical_dilation(
    image: ArrayLike,
    beta: float,
    footprint: Footprint = 3,
    *,
    selector: ArrayLike | None = None,
    data_range: float | None = None,
    axes: Axes = None,
    mode: str = "reflect",
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> np.ndarray:
    """D = Σ I e^{βI} / Σ e^{βI} over each window: the mean of a random pick that favours bright pixels."""
    prepared = prepare(image, axes=axes, nodata=nodata, data_range=data_range)
    return _apply("dilation", prepared, beta, footprint, selector, mode, progress)


@_documented
def statistical_erosion(
    image: ArrayLike,
    beta: float,
    footprint: Footprint = 3,
    *,
    selector: ArrayLike | None = None,
    data_range: float | None = None,
    axes: Axes = None,
    mode: str = "reflect",
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> np.ndarray:
    """E = Σ I e^{−βI} / Σ e^{−βI} over each window: the mean of a random pick that favours dark pixels."""
    prepared = prepare(image, axes=axes, nodata=nodata, data_range=data_range)
    return _apply("erosion", prepared, beta, footprint, selector, mode, progress)


@_documented
def statistical_opening(
    image: ArrayLike,
    beta: float,
    footprint: Footprint = 3,
    *,
    estimator: str = "mean_field",
    selector: ArrayLike | None = None,
    data_range: float | None = None,
    axes: Axes = None,
    mode: str = "reflect",
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> np.ndarray:
    """Erosion, then dilation: removes bright details smaller than the footprint."""
    prepared = prepare(image, axes=axes, nodata=nodata, data_range=data_range)
    return _apply("opening", prepared, beta, footprint, selector, mode, progress, estimator)


@_documented
def statistical_closing(
    image: ArrayLike,
    beta: float,
    footprint: Footprint = 3,
    *,
    estimator: str = "mean_field",
    selector: ArrayLike | None = None,
    data_range: float | None = None,
    axes: Axes = None,
    mode: str = "reflect",
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> np.ndarray:
    """Dilation, then erosion: fills dark details smaller than the footprint."""
    prepared = prepare(image, axes=axes, nodata=nodata, data_range=data_range)
    return _apply("closing", prepared, beta, footprint, selector, mode, progress, estimator)


@_documented
def statistical_gradient(
    image: ArrayLike,
    beta: float,
    footprint: Footprint = 3,
    *,
    selector: ArrayLike | None = None,
    data_range: float | None = None,
    axes: Axes = None,
    mode: str = "reflect",
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> np.ndarray:
    """Dilation minus erosion: the strength of edges."""
    prepared = prepare(image, axes=axes, nodata=nodata, data_range=data_range)
    return _apply("gradient", prepared, beta, footprint, selector, mode, progress)


@_documented
def statistical_white_tophat(
    image: ArrayLike,
    beta: float,
    footprint: Footprint = 3,
    *,
    estimator: str = "mean_field",
    selector: ArrayLike | None = None,
    data_range: float | None = None,
    axes: Axes = None,
    mode: str = "reflect",
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> np.ndarray:
    """The image minus its opening: bright details smaller than the footprint."""
    prepared = prepare(image, axes=axes, nodata=nodata, data_range=data_range)
    return _apply("white_tophat", prepared, beta, footprint, selector, mode, progress, estimator)


@_documented
def statistical_black_tophat(
    image: ArrayLike,
    beta: float,
    footprint: Footprint = 3,
    *,
    estimator: str = "mean_field",
    selector: ArrayLike | None = None,
    data_range: float | None = None,
    axes: Axes = None,
    mode: str = "reflect",
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> np.ndarray:
    """The closing minus the image: dark details smaller than the footprint."""
    prepared = prepare(image, axes=axes, nodata=nodata, data_range=data_range)
    return _apply("black_tophat", prepared, beta, footprint, selector, mode, progress, estimator)


@_documented
def statistical_variance(
    image: ArrayLike,
    beta: float,
    footprint: Footprint = 3,
    *,
    operator: str = "dilation",
    selector: ArrayLike | None = None,
    data_range: float | None = None,
    axes: Axes = None,
    mode: str = "reflect",
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> np.ndarray:
    """Σ I² P − D²: how uncertain the dilation or the erosion is at each pixel, in squared units of the image."""
    sign = DILATE if one_of("operator", operator, ("dilation", "erosion")) == "dilation" else ERODE
    prepared = prepare(image, axes=axes, nodata=nodata, data_range=data_range)
    family = statistical_family(prepared, beta, footprint, selector, mode, "mean_field")
    return prepared.image(family.variance(prepared.values, sign, Progress(progress)), power=2)
