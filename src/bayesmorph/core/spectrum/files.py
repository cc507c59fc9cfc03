"""The files of fitted filters: what goes into them, and the checks on what comes out."""

import contextlib
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ..checks import Range, one_of
from ..saving import PathLike, check_keys, load_document
from .basis import BASES, Basis, LineBasis, ListedBasis, as_spacing, band_count
from .options import as_amounts
from .sieve import Sieve

BAND_FILTER, WIENER_FILTER = "bayesmorph-band-filter", "bayesmorph-wiener-filter"
VERSION = 1
SIEVE_KEYS = ("bases", "spacing", "border", "holes")

_MAX_AXES = 8
_MISSED, _FRAME = Range("missed_area"), Range("frame_area", above_low=True)
_AXIS = Range("An axis", -64, -1)


@contextlib.contextmanager
def reading(path: PathLike, kind: str, keys: Collection[str]) -> Iterator[dict[str, Any]]:
    """The content of a file. Whatever the block finds wrong with it becomes a ValueError that names the file."""
    _, content = load_document(path, kind, VERSION)
    try:
        yield check_keys(content, "It", keys)
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{path} is not a valid {kind} file. {error}") from None


def _basis_entry(basis: Basis) -> object:
    if isinstance(basis, ListedBasis):
        return {"elements": [element.astype(int).tolist() for element in basis.elements], "repair": bool(basis.repair)}
    return basis if isinstance(basis, str) else {"step": list(basis.step)}


def sieve_entries(sieve: Sieve) -> dict[str, object]:
    """A sieve as JSON values."""
    values = [_basis_entry(basis) for basis in sieve.bases], list(sieve.spacing), sieve.border, bool(sieve.holes)
    return dict(zip(SIEVE_KEYS, values, strict=True))


def _flag(content: dict[str, Any], key: str) -> bool:
    if not isinstance(content[key], bool):
        raise ValueError(f"{key} must be true or false.")
    return bool(content[key])


def _list(content: dict[str, Any], key: str) -> list[Any]:
    if not isinstance(content[key], list) or not content[key]:
        raise ValueError(f"{key} must be a list, and not an empty one.")
    return list(content[key])


def _basis(entry: object) -> Basis:
    if isinstance(entry, str):
        return one_of("basis", entry, BASES)
    if isinstance(entry, dict) and "step" in entry:
        return LineBasis(tuple(_list(check_keys(entry, "A basis", ["step"]), "step")))
    listed = check_keys(entry, "A basis", ["elements", "repair"])
    return ListedBasis(_list(listed, "elements"), repair=_flag(listed, "repair"))


def band_filter_fields(content: dict[str, Any]) -> dict[str, Any]:
    """The fields of a band filter, from the content of its file."""
    ndim = Range("The length of spacing", 1, _MAX_AXES).integer(len(_list(content, "spacing")))
    bases = tuple(map(_basis, _list(content, "bases")))
    sieve = Sieve(bases, as_spacing(content["spacing"], range(ndim), ndim), content["border"], content["holes"])
    keep, signal, clutter = (as_amounts(content[key], key) for key in ("keep", "signal_areas", "clutter_areas"))
    count, grey = band_count(len(keep), sieve.families), _flag(content, "grey")
    shapes = [(count,)] if grey else [(count,), (count,) * len(bases)]
    if not keep.shape == signal.shape == clutter.shape or keep.shape not in shapes or not np.isin(keep, (0, 1)).all():
        raise ValueError("keep must hold true or false for each band, and signal_areas and clutter_areas a number.")
    axes = None if content["axes"] is None else tuple(map(_AXIS.integer, _list(content, "axes")))
    if axes is not None and not len(axes) == len(set(axes)) == ndim:
        raise ValueError(f"axes must be null, or name {ndim} different axes.")
    return {
        "keep": keep.astype(bool),
        "signal_areas": signal,
        "clutter_areas": clutter,
        "missed_area": _MISSED.number(content["missed_area"]),
        "frame_area": _FRAME.number(content["frame_area"]),
        "grey": grey,
        "_sieve": sieve,
        "_axes": axes,
    }
