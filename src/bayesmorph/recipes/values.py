"""Parameter values as JSON and as Python source."""

import contextlib
import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

_NON_FINITE = ("inf", "-inf", "nan")
_DEEPEST = 12
_NUMBERS = {bool, int, float}
_DTYPES = ("bool", *(f"{s}int{bits}" for s in ("", "u") for bits in (8, 16, 32, 64)), "float16", "float32", "float64")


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


def _array(entries: Any, dtype: Any) -> np.ndarray:
    """NumPy alone would take "false" for True, null for NaN, and 0.5 for the integer 0."""
    if dtype not in _DTYPES:
        raise ValueError(f"An array cannot have the dtype {reprlib.repr(dtype)}. It may have: {', '.join(_DTYPES)}.")
    cells, floats = np.array(entries, object), dtype.startswith("float")
    for cell in cells.ravel().tolist():
        if type(cell) not in _NUMBERS and not (floats and cell in _NON_FINITE):
            raise ValueError(f"An array must hold rows of numbers, all of one length, not {reprlib.repr(cell)}.")
    with contextlib.suppress(ArithmeticError, ValueError), np.errstate(over="raise", invalid="raise"):
        array = cells.astype(dtype)
        if floats or np.array_equal(array, cells):
            return array
    raise ValueError(f"An array holds a number that its dtype, {dtype}, cannot.")


def from_json(value: Any, depth: int = 0) -> Any:
    """The inverse of `to_json`, except that tuples come back as lists."""
    if depth > _DEEPEST:
        raise ValueError("A value is nested too deeply.")
    if isinstance(value, dict) and set(value) == {"array", "dtype"}:
        return _array(value["array"], value["dtype"])
    if isinstance(value, dict):
        return {key: from_json(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, list):
        return value if set(map(type, value)) <= _NUMBERS else [from_json(entry, depth + 1) for entry in value]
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
