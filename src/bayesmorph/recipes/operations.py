"""The one table of operations. The widgets, the command line, recipes and Dask support all derive from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core import soft
from ..core.conditional import operators as conditional
from ..core.recovery import settings as recovery
from ..core.recovery.recover import recover
from ..core.speckle.despeckle import despeckle
from ..core.speckle.scene import describe_scene
from ..core.statistical import membrane
from ..core.statistical import operators as statistical
from . import reach
from .operation import Operation, Role

_MEASURE: Mapping[str, Role] = {"image": "measure"}
_WITH_LINES: Mapping[str, Role] = {"image": "image", "lines": "lines"}
_EXTREMA = {"choices": {"dilation": "Dilation", "erosion": "Erosion"}, "help": "Whose uncertainty to show."}
_LAST_BETA = {"kind": "number", "limits": membrane.FINAL_BETA, "label": "Last β", "help": "Higher decides more firmly."}
_PRIOR_SHARPNESS = {
    "kind": "number",
    "limits": recovery.PRIOR_SHARPNESS,
    "help": "Higher keeps steps and corners crisper.",
}


def _measure_recovery(image: np.ndarray, **options: Any) -> Any:
    options["max_num_iter"] = 0
    return recover(image, **options)


def _measure_membrane(image: np.ndarray, **options: Any) -> Any:
    options["num_steps"] = 1
    return membrane.weak_membrane(image, **options)


def _measure_speckle(image: np.ndarray, **options: Any) -> Any:
    return describe_scene(image, *(options.get(name) for name in ("kind", "looks", "correlation", "axes", "nodata")))


OPERATIONS = {
    operation.name: operation
    for operation in (
        Operation(statistical.statistical_opening, "Opening", reach=reach.windows(2)),
        Operation(statistical.statistical_closing, "Closing", reach=reach.windows(2)),
        Operation(statistical.statistical_dilation, "Dilation", reach=reach.windows(1)),
        Operation(statistical.statistical_erosion, "Erosion", reach=reach.windows(1)),
        Operation(statistical.statistical_gradient, "Gradient", _MEASURE, reach=reach.windows(1)),
        Operation(statistical.statistical_white_tophat, "White top-hat", _MEASURE, reach=reach.windows(2)),
        Operation(statistical.statistical_black_tophat, "Black top-hat", _MEASURE, reach=reach.windows(2)),
        Operation(statistical.statistical_alternating, "Alternating filter", reach=reach.alternating),
        Operation(statistical.statistical_variance, "Variance", _MEASURE, {"operator": _EXTREMA}, reach.windows(1)),
        Operation(statistical.statistical_shape, "Binary shape", {"image": "mask"}, reach=reach.windows(2)),
        Operation(soft.soft_opening, "Opening", reach=reach.windows(2)),
        Operation(soft.soft_closing, "Closing", reach=reach.windows(2)),
        Operation(soft.soft_dilation, "Dilation", reach=reach.windows(1)),
        Operation(soft.soft_erosion, "Erosion", reach=reach.windows(1)),
        Operation(soft.soft_gradient, "Gradient", _MEASURE, reach=reach.windows(1)),
        Operation(soft.soft_white_tophat, "White top-hat", _MEASURE, reach=reach.windows(2)),
        Operation(soft.soft_black_tophat, "Black top-hat", _MEASURE, reach=reach.windows(2)),
        Operation(conditional.anneal, "Annealing", _WITH_LINES, reach=reach.annealing),
        Operation(conditional.conditional_opening, "Opening", _WITH_LINES, reach=reach.windows(2, 1)),
        Operation(conditional.conditional_closing, "Closing", _WITH_LINES, reach=reach.windows(2, 1)),
        Operation(conditional.conditional_dilation, "Dilation", _WITH_LINES, reach=reach.windows(1, 1)),
        Operation(conditional.conditional_erosion, "Erosion", _WITH_LINES, reach=reach.windows(1, 1)),
        Operation(
            despeckle,
            "Despeckled",
            {"image": "image", "edges": "mask", "ratio": "measure"},
            reach=reach.speckle,
            measure=_measure_speckle,
        ),
        Operation(
            recover, "Recovered", overrides={"p": _PRIOR_SHARPNESS}, reach=reach.recovery, measure=_measure_recovery
        ),
        Operation(
            membrane.weak_membrane,
            "Membrane",
            {**_WITH_LINES, "outliers": "chance"},
            {"beta": _LAST_BETA},
            reach.membrane,
            _measure_membrane,
        ),
    )
}
