"""The steps that the Opening spectrum and Binary filters widgets record, whose filters and models are plain data."""

import json
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.prepare import Axes
from ..core.progress import ProgressCallback
from ..core.random_sets import adaptive, openings
from ..core.random_sets.boolean import BooleanModel
from ..core.random_sets.loading import load_filter
from ..core.saving import check_keys
from ..core.spectrum import opening_spectrum
from ..core.spectrum.band_filter import BandFilter
from .operation import Operation


def _fitted(name: str, load: Callable[[Path], Any]) -> Callable[..., np.ndarray]:
    """An operation that applies a fitted filter, given what its file would hold."""

    def apply(
        image: np.ndarray,
        filter: Mapping[str, Any],
        axes: Axes = None,
        nodata: float | None = None,
        progress: ProgressCallback | None = None,
    ) -> np.ndarray:
        with tempfile.TemporaryDirectory() as folder:  # the loaders check everything, and they take files
            path = Path(folder) / "the filter in the recipe"
            path.write_text(json.dumps(filter))
            fitted = load(path)
        return fitted(image, axes=axes, nodata=nodata, progress=progress)

    apply.__name__ = name
    return apply


def _model(described: object) -> Any:
    entries = dict(check_keys(described, "A Boolean model", ["intensity"], ["grains", "probabilities", "complement"]))
    complement = entries.pop("complement", False)
    return ~BooleanModel(**entries) if complement else BooleanModel(**entries)


def adaptive_filter(
    image: np.ndarray,
    signal: Mapping[str, Any],
    noise_model: Mapping[str, Any],
    noise: str = "union",
    axes: Axes = None,
    nodata: float | None = None,
    progress: ProgressCallback | None = None,
) -> np.ndarray:
    models = _model(signal), _model(noise_model)
    return adaptive.adaptive_filter(image, *models, noise=noise, axes=axes, nodata=nodata, progress=progress).image


BINARY_OPERATIONS = {
    operation.name: operation
    for operation in (
        Operation(opening_spectrum, "Size map", {"size_map": "measure"}),
        Operation(_fitted("band_filter", BandFilter.load), "Bands"),
        Operation(openings.map_filter, "MAP filter"),
        Operation(adaptive_filter, "Adaptive mask"),
        Operation(_fitted("random_set_filter", load_filter), "Fitted filter"),
    )
}
