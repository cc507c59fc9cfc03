"""The record of how a result was made."""

from collections.abc import Mapping
from typing import Any

from .._version import __version__


def record(earlier: object, operation: str, parameters: Mapping[str, Any], output: str = "image") -> dict[str, Any]:
    """The recipe of a result: the steps that made its input, if it has any, and then this one."""
    steps = earlier.get("steps", []) if isinstance(earlier, Mapping) else []
    step = {"operation": operation, "parameters": dict(parameters), "output": output, "package_version": __version__}
    return {"steps": [*steps, step]}
