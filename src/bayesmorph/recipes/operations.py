"""The one table of operations. Widgets and recipes derive from it."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, Literal

import numpy as np

from ..core import soft
from ..core.conditional import operators as conditional
from ..core.prepare import prepare
from ..core.recovery import settings as recovery
from ..core.recovery.recover import recover
from ..core.speckle.despeckle import despeckle
from ..core.statistical import membrane
from ..core.statistical import operators as statistical
from .parameters import PARAMETERS, Parameter

# "image" is in the input's units and range, "measure" has its own, "mask" is bool, "chance" runs from 0 to 1,
# and "lines" is a stack of chances, one per filtered axis.
Role = Literal["image", "measure", "mask", "chance", "lines"]
# Arguments that say how to run, rather than what to compute.
_PLUMBING = ("image", "axes", "progress", "on_step")


@dataclass(frozen=True)
class Operation:
    """A public function, with what is needed to offer it to users."""

    function: Callable[..., Any]
    title: str
    outputs: Mapping[str, Role] = field(default_factory=lambda: {"image": "image"})
    overrides: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # of fields in PARAMETERS

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def summary(self) -> str:
        return " ".join((self.function.__doc__ or "").split("\n\n")[0].split())

    @functools.cached_property
    def arguments(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.function).parameters

    @functools.cached_property
    def parameters(self) -> dict[str, Parameter]:
        found = {}
        for name, argument in self.arguments.items():
            if name not in _PLUMBING:
                default = {} if argument.default is argument.empty else {"default": argument.default}
                found[name] = replace(PARAMETERS[name], **default, **self.overrides.get(name, {}))
        return found

    def run(self, image: np.ndarray, options: Mapping[str, Any], **callbacks: Any) -> tuple[Any, dict[str, Any]]:
        """The function's result, and all its options with whatever was measured filled in."""
        resolved = {name: parameter.default for name, parameter in self.parameters.items()} | dict(options)
        if resolved.get("data_range", 1) is None:
            prepared = prepare(image, nodata=resolved["nodata"])
            resolved["data_range"] = prepared.span * prepared.unit
        result = self.function(image, **resolved, **{k: v for k, v in callbacks.items() if k in self.arguments})
        if is_dataclass(result):
            resolved |= {f.name: getattr(result, f.name) for f in fields(result) if f.name in self.parameters}
        return result, resolved

    def output(self, result: Any, name: str = "image") -> np.ndarray:
        """One of the `outputs` of a result."""
        return getattr(result, name) if is_dataclass(result) else result


_MEASURE: Mapping[str, Role] = {"image": "measure"}
_WITH_LINES: Mapping[str, Role] = {"image": "image", "lines": "lines"}
_EXTREMA = {"choices": {"dilation": "Dilation", "erosion": "Erosion"}, "help": "Whose uncertainty to show."}
_LAST_BETA = {"kind": "number", "limits": membrane.FINAL_BETA, "label": "Last β", "help": "Higher decides more firmly."}
_PRIOR_SHARPNESS = {
    "kind": "number",
    "limits": recovery.PRIOR_SHARPNESS,
    "help": "Higher keeps steps and corners crisper.",
}

OPERATIONS = {
    operation.name: operation
    for operation in (
        Operation(statistical.statistical_opening, "Opening"),
        Operation(statistical.statistical_closing, "Closing"),
        Operation(statistical.statistical_dilation, "Dilation"),
        Operation(statistical.statistical_erosion, "Erosion"),
        Operation(statistical.statistical_gradient, "Gradient", _MEASURE),
        Operation(statistical.statistical_white_tophat, "White top-hat", _MEASURE),
        Operation(statistical.statistical_black_tophat, "Black top-hat", _MEASURE),
        Operation(statistical.statistical_alternating, "Alternating filter"),
        Operation(statistical.statistical_variance, "Variance", _MEASURE, {"operator": _EXTREMA}),
        Operation(statistical.statistical_shape, "Binary shape", {"image": "mask"}),
        Operation(soft.soft_opening, "Opening"),
        Operation(soft.soft_closing, "Closing"),
        Operation(soft.soft_dilation, "Dilation"),
        Operation(soft.soft_erosion, "Erosion"),
        Operation(soft.soft_gradient, "Gradient", _MEASURE),
        Operation(soft.soft_white_tophat, "White top-hat", _MEASURE),
        Operation(soft.soft_black_tophat, "Black top-hat", _MEASURE),
        Operation(conditional.anneal, "Annealing", _WITH_LINES),
        Operation(conditional.conditional_opening, "Opening", _WITH_LINES),
        Operation(conditional.conditional_closing, "Closing", _WITH_LINES),
        Operation(conditional.conditional_dilation, "Dilation", _WITH_LINES),
        Operation(conditional.conditional_erosion, "Erosion", _WITH_LINES),
        Operation(despeckle, "Despeckled", {"image": "image", "edges": "mask", "ratio": "measure"}),
        Operation(recover, "Recovered", overrides={"p": _PRIOR_SHARPNESS}),
        Operation(membrane.weak_membrane, "Membrane", {**_WITH_LINES, "outliers": "chance"}, {"beta": _LAST_BETA}),
    )
}
