"""The Conditional morphology widget."""

from ...recipes.operations import OPERATIONS
from .filtering import FilterWidget


class ConditionalWidget(FilterWidget):
    purpose = "Smooths up to the edges that it finds, and adds those as a layer of lines."
    operations = ("anneal", *(name for name in OPERATIONS if name.startswith("conditional_")))
    main = ("schedule", "beta", "alpha", "gamma")
    family = "conditional"
