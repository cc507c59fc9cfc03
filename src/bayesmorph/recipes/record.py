"""The record of how a result was made."""

from collections.abc import Mapping
from typing import Any

from .recipe import Step


def record(earlier: object, *steps: Step) -> dict[str, Any]:
    """The recipe of a result: the steps that made its input, if it has any, and then these."""
    before = earlier.get("steps", []) if isinstance(earlier, Mapping) else []
    return {"steps": [*before, *(step.to_dict() for step in steps)]}
