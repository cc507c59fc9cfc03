"""The Soft morphology widget."""

from magicgui.widgets import Widget

from ...recipes.operations import OPERATIONS
from .filtering import FilterWidget


class SoftWidget(FilterWidget):
    operations = tuple(name for name in OPERATIONS if name.startswith("soft_"))
    main = ("p", "footprint")
    family = "soft"

    def applies(self, control: Widget) -> bool:
        if control.name == "footprint":
            return self.controls["structure"].value is None
        return super().applies(control)
