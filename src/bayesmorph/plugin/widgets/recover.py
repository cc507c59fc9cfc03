"""The Recover widget."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from magicgui.widgets import Widget

from ...core.recovery.settings import NOISE_OPTIONS
from ...recipes.parameters import PARAMETERS
from .filtering import FilterWidget


def _found(result: Any, name: str) -> str:
    """A setting in words. Slices may have come to different values."""
    parameter, values = PARAMETERS[name], sorted({v for v in np.ravel(getattr(result, name)) if v is not None})
    if parameter.choices:
        return f"{parameter.label}: {' or '.join(parameter.choices[value].lower() for value in values)}"
    return f"{parameter.label} {' to '.join(f'{value:.3g}' for value in sorted({values[0], values[-1]}))}"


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
        return ". ".join(_found(result, name) for name in names) + "."
