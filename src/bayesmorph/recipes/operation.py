"""One row of the table of operations."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, Literal

import numpy as np

from ..core.prepare import prepare
from .parameters import PARAMETERS, Parameter
from .reach import Reach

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
    reach: Reach | None = None  # without one, it needs the whole image at once
    # What it would measure in an image, given its options, at a fraction of the cost of running it.
    measure: Callable[..., Any] | None = None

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
        return {
            name: replace(PARAMETERS[name], default=default, **self.overrides.get(name, {}))
            for name, default in self.defaults.items()
        }

    @functools.cached_property
    def defaults(self) -> dict[str, Any]:
        """A value for each option. One that the function requires gets the value that its control starts with."""
        return {
            name: getattr(PARAMETERS.get(name), "default", None)
            if argument.default is argument.empty
            else argument.default
            for name, argument in self.arguments.items()
            if name not in _PLUMBING
        }

    def _with_range(self, image: np.ndarray, options: Mapping[str, Any]) -> dict[str, Any]:
        complete = self.defaults | dict(options)
        if complete.get("data_range", 1) is None:
            prepared = prepare(image, nodata=complete["nodata"])
            complete["data_range"] = prepared.span * prepared.unit
        return complete

    def _settings(self, result: Any) -> dict[str, Any]:
        found = fields(result) if self.measure is not None else ()
        return {entry.name: getattr(result, entry.name) for entry in found if entry.name in self.defaults}

    def resolve(self, image: np.ndarray, options: Mapping[str, Any], **callbacks: Any) -> dict[str, Any]:
        """All the options, with whatever `run` would measure in this image filled in."""
        complete = self._with_range(image, options)
        return complete | (self._settings(self.measure(image, **complete, **callbacks)) if self.measure else {})

    def run(self, image: np.ndarray, options: Mapping[str, Any], **callbacks: Any) -> tuple[Any, dict[str, Any]]:
        """The function's result, and the options as `resolve` gives them."""
        complete = self._with_range(image, options)
        result = self.function(image, **complete, **{k: v for k, v in callbacks.items() if k in self.arguments})
        return result, complete | self._settings(result)

    def output(self, result: Any, name: str = "image") -> np.ndarray:
        """One of the `outputs` of a result."""
        return getattr(result, name) if is_dataclass(result) else result
