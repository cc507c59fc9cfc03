"""The Recover widget."""

import math
from collections.abc import Mapping
from typing import Any

from magicgui.widgets import Widget

from ...core.recovery.settings import NOISE_OPTIONS
from ...recipes.parameters import PARAMETERS
from .filtering import FilterWidget


def _found(result: Any, name: str) -> str:
    parameter, value = PARAMETERS[name], getattr(result, name)
    return f"{parameter.label}: {parameter.choices[value].lower() if parameter.choices else format(value, '.3g')}"


class RecoverWidget(FilterWidget):
    operations = ("recover",)
    main = ("noise", "psf", "strength")

    def applies(self, control: Widget) -> bool:
        if any(control.name in names for names in NOISE_OPTIONS.values()):
            return control.name in NOISE_OPTIONS.get(self.controls["noise"].value, ())
        return super().applies(control)

    @staticmethod
    def describe(result: Any, asked: Mapping[str, Any]) -> str:
        names = ["noise", *NOISE_OPTIONS[result.noise], "prior", "weight", "p"]
        notes = [_found(result, name) for name in names]
        if any(result.correlation):
            notes.append(f"Noise correlation {max(result.correlation):.2f}; set it to 0 if that is texture")
        if clipped := [f"{limit:g}" for limit in result.clipped if math.isfinite(limit)]:
            notes.append(f"Clipped at {' and '.join(clipped)}")
        return ". ".join(notes) + "."
