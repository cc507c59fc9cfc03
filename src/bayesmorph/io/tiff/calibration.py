"""Voxel size and channel names, as OME-XML, ImageJ and the resolution tags state them."""

import math
from typing import Any
from xml.etree import ElementTree

from ..units import LENGTHS, TIMES, calibration, units_for

Steps = dict[str, tuple[float, str | None]]  # by axis letter

_OME_STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_IMAGEJ_UNITS = {"X": "unit", "Y": "yunit", "Z": "zunit", "T": "tunit"}
_IMAGEJ_STEPS = {"Z": "spacing", "T": "finterval"}
_RESOLUTION_METRES = {2: 0.0254, 3: 1e-2, 4: 1e-3, 5: 1e-6}
_FINEST_PRINT_METRES = 20e-6  # 1270 dpi: anything coarser is taken for a printer's or a screen's setting
_LARGEST_RATIONAL = 2**32 - 1


def _tagged_steps(page: Any) -> dict[str, float]:
    ratios = {"X": page.tags.valueof("XResolution"), "Y": page.tags.valueof("YResolution")}
    return {letter: ratio[1] / ratio[0] for letter, ratio in ratios.items() if ratio and ratio[0]}


def _from_ome(xml: str) -> tuple[Steps, tuple[str, ...]]:
    pixels = ElementTree.fromstring(xml).find("{*}Image/{*}Pixels")
    if pixels is None:
        return {}, ()
    steps = {
        letter: calibration(pixels.get(key), pixels.get(f"{key}Unit", "s" if letter == "T" else "µm"))
        for letter, key in _OME_STEPS.items()
    }
    return steps, tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))


def _from_imagej(entries: dict[str, Any], page: Any) -> tuple[Steps, tuple[str, ...]]:
    # ImageJ leaves out a spacing of 1, the unit "sec", and the units that equal that of X.
    sizes = _tagged_steps(page) | {"Z": entries.get("spacing", 1), "T": entries.get("finterval")}
    steps = {
        letter: calibration(size, entries.get(_IMAGEJ_UNITS[letter], "sec" if letter == "T" else entries.get("unit")))
        for letter, size in sizes.items()
    }
    labels, channels = entries.get("Labels"), entries.get("channels", 1)
    return steps, tuple(labels[:channels]) if isinstance(labels, list) and channels > 1 else ()


def stated(tiff: Any) -> tuple[Steps, tuple[str, ...]]:
    """The steps and the channel names of a file."""
    page = tiff.pages.first
    if tiff.is_ome:
        return _from_ome(tiff.ome_metadata)
    if tiff.is_imagej:
        return _from_imagej(tiff.imagej_metadata, page)
    metres = {
        letter: size * _RESOLUTION_METRES.get(page.resolutionunit, 0) for letter, size in _tagged_steps(page).items()
    }
    fine = all(size < _FINEST_PRINT_METRES for size in metres.values())
    return {letter: calibration(size * 1e6, "µm") for letter, size in metres.items() if fine}, ()


def _resolution(sizes: list[float], unit: str) -> dict[str, Any]:
    if not all(1 / _LARGEST_RATIONAL < size < _LARGEST_RATIONAL for size in sizes):
        return {}
    return {"resolution": tuple(1 / size for size in sizes), "resolutionunit": unit}


def resolution_options(steps: Steps) -> dict[str, Any]:
    """For tifffile: the pixel size in centimetres, which is all that programs without OME support see."""
    sizes = [
        size * LENGTHS[unit].size * 100 if unit in LENGTHS else math.inf for size, unit in map(steps.__getitem__, "XY")
    ]
    return _resolution(sizes, "centimeter")


def ome_options(axes: str, steps: Steps, names: tuple[str, ...]) -> dict[str, Any]:
    entries: dict[str, Any] = {"axes": axes, "Channel": {"Name": list(names)}} if names else {"axes": axes}
    for letter, (size, unit) in steps.items():
        if unit in units_for(letter):
            entries |= {_OME_STEPS[letter]: size, f"{_OME_STEPS[letter]}Unit": units_for(letter)[unit].ome}
    return {"metadata": entries} | resolution_options(steps)


def imagej_options(axes: str, steps: Steps, labels: tuple[str, ...]) -> dict[str, Any]:
    entries: dict[str, Any] = {"axes": axes, "Labels": list(labels)} if labels else {"axes": axes}
    for letter, (size, unit) in steps.items():
        if letter in _IMAGEJ_UNITS and (unit or size != 1 or (letter == "Z" and steps["X"][1])):
            known = (LENGTHS | TIMES).get(unit or "")
            entries[_IMAGEJ_UNITS[letter]] = known.imagej if known else ascii(unit or "pixel")[1:-1]
            if letter in _IMAGEJ_STEPS:
                entries[_IMAGEJ_STEPS[letter]] = size
    return {"metadata": entries} | _resolution([steps[letter][0] for letter in "XY"], "none")
