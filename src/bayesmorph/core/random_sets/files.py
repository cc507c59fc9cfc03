"""The file format of fitted filters: JSON, with each array as Base64.

Nothing is compressed, so a file cannot claim more memory than a small multiple of its size.
"""

import base64
import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..checks import one_of
from ..saving import PathLike, check_keys, load_document, save_document

_FORMAT, _VERSION = "bayesmorph random-set filter", 1
_DTYPES = ("bool", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)), "float32", "float64")
_MAX_AXES = 32


def _encode(array: np.ndarray) -> dict[str, Any]:
    if array.dtype.name not in _DTYPES:  # half and extended precision
        array = array.astype(np.float32 if array.itemsize < 4 else np.float64)
    data = np.packbits(array) if array.dtype == bool else array.astype(array.dtype.newbyteorder("<"))
    return {"dtype": array.dtype.name, "shape": list(array.shape), "data": base64.b64encode(data.tobytes()).decode()}


def _decode(entry: object, name: str) -> np.ndarray:
    parts = check_keys(entry, name, ("dtype", "shape", "data"))
    dtype, shape = np.dtype(one_of(f"The dtype of {name}", parts["dtype"], _DTYPES)), parts["shape"]
    if not isinstance(shape, list) or len(shape) > _MAX_AXES or any(type(n) is not int or n < 0 for n in shape):
        raise ValueError(f"The shape of {name} must be a list of at most {_MAX_AXES} sizes.")
    data, size = base64.b64decode(parts["data"], validate=True), math.prod(shape)
    if len(data) != (-(-size // 8) if dtype.kind == "b" else size * dtype.itemsize):
        raise ValueError(f"The data of {name} do not fill its shape.")
    if dtype.kind == "b":
        return np.unpackbits(np.frombuffer(data, np.uint8), count=size).view(bool).reshape(shape)
    return np.frombuffer(data, dtype.newbyteorder("<")).reshape(shape)


def filter_document(fitted: Any) -> dict[str, Any]:
    """A filter's `kind`, and each field of its dataclass under the field's name."""
    values = {field.name: getattr(fitted, field.name) for field in dataclasses.fields(fitted)}
    content = {name: _encode(value) if isinstance(value, np.ndarray) else value for name, value in values.items()}
    return {"format": _FORMAT, "version": _VERSION, "kind": fitted.kind, **content}


def write_filter(fitted: Any, path: PathLike, overwrite: bool) -> None:
    save_document(path, _FORMAT, _VERSION, filter_document(fitted), overwrite=overwrite)


def read_filter(path: PathLike, classes: Iterable[Any]) -> Any:
    """The filter in a file, as the class of its `kind`, whose constructor checks the values."""
    content, kinds = load_document(path, _FORMAT, _VERSION)[1], {each.kind: each for each in classes}
    try:
        chosen = kinds[one_of("kind", content.pop("kind", None), kinds)]
        types = {field.name: field.type for field in dataclasses.fields(chosen)}
        check_keys(content, "The filter", types)
        values = {name: _decode(value, name) if types[name] is np.ndarray else value for name, value in content.items()}
        return chosen(**values)
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{path} is not a valid filter. Fit and save it again. {str(error)[:300]}") from None
