"""What a format has no field for travels in the file as a note in JSON, so that a round trip is exact."""

from dataclasses import asdict
from typing import Any

from .raster import Georeference, Raster

KEY = "bayesmorph"


def note_of(raster: Raster) -> dict[str, Any]:
    return {
        "shape": [int(side) for side in raster.data.shape],
        "axes": raster.axes,
        "spacing": raster.spacing,
        "units": raster.units,
        "names": raster.names,
        "origin": {letter: float(position) for letter, position in raster.origin.items()},
    }


def noted_fields(note: dict[str, Any]) -> dict[str, Any]:
    """Fields of a Raster."""
    return {key: note[key] for key in ("axes", "spacing", "units", "origin")} | {"names": tuple(note["names"])}


def placement_note(raster: Raster) -> dict[str, Any]:
    """Nodata and georeferencing, for a format that knows neither. JSON has no NaN, so nodata is text."""
    return {
        "nodata": None if raster.nodata is None else repr(raster.nodata),
        "georeference": raster.georeference and asdict(raster.georeference),
    }


def noted_placement(note: dict[str, Any]) -> dict[str, Any]:
    nodata, place = note["nodata"], note["georeference"]
    return {"nodata": None if nodata is None else float(nodata), "georeference": place and Georeference(**place)}
