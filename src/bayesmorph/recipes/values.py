"""Parameter values as JSON and as Python source."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

_NON_FINITE = ("inf", "-inf", "nan")
_DEEPEST = 12


def to_json(value: Any) -> Any:
    """Arrays become {"array", "dtype"}, and non-finite numbers their names."""
    if isinstance(value, np.ndarray):
        return {"array": to_json(value.tolist()), "dtype": value.dtype.name}
    if isinstance(value, np.generic):
        return to_json(value.item())
    if isinstance(value, Mapping):
        return {key: to_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(entry) for entry in value]
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


def from_json(value: Any, depth: int = 0) -> Any:
    """The inverse of `to_json`, except that tuples come back as lists."""
    if depth > _DEEPEST:
        raise ValueError("it is nested too deeply")
    if isinstance(value, dict) and set(value) == {"array", "dtype"}:
        if not isinstance(value["dtype"], str) or not value["dtype"].startswith(("bool", "int", "uint", "float")):
            raise ValueError(f"an array cannot have the dtype {value['dtype']!r}")
        return np.array(from_json(value["array"], depth + 1), value["dtype"])
    if isinstance(value, dict):
        return {key: from_json(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, list):
        return [from_json(entry, depth + 1) for entry in value]
    return float(value) if value in _NON_FINITE else value


def to_python(value: Any) -> str:
    """Source that evaluates to the value, given `np`. Text is always quoted, so it cannot become code."""
    if isinstance(value, np.ndarray):
        return f"np.array({to_python(value.tolist())}, {value.dtype.name!r})"
    if isinstance(value, np.generic):
        return to_python(value.item())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {to_python(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(to_python, value)) + "]"
    return f"float({repr(value)!r})" if isinstance(value, float) and not math.isfinite(value) else repr(value)
