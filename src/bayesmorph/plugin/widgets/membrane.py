"""The Weak membrane widget."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .filtering import FilterWidget


class MembraneWidget(FilterWidget):
    purpose = "Smooths between edges, and replaces outliers such as dropouts and hot pixels."
    operations = ("weak_membrane",)
    main = ("edge_height", "outlier_height")

    @staticmethod
    def describe(result: Any, asked: Mapping[str, Any]) -> str:
        return (
            f"Edge height {result.edge_height:.3g}, outlier height {result.outlier_height:.3g}; "
            f"{np.mean(result.outliers > 0.5):.1%} of the pixels were rejected."
        )
