"""The Soft morphology widget."""

from ...recipes.operations import OPERATIONS
from .base import Conditions
from .filtering import FilterWidget


class SoftWidget(FilterWidget):
    purpose = "Morphology with a soft maximum and minimum. Tick Preview, and drag the sharpness."
    operations = tuple(name for name in OPERATIONS if name.startswith("soft_"))
    main = ("p", "footprint")
    family = "soft"

    def conditions(self) -> Conditions:
        return [*super().conditions(), (self.named("footprint"), self.controls["structure"].value is None)]
