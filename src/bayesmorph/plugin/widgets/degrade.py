"""The Degrade widget."""

from typing import Any

from magicgui.widgets import Widget
from napari.layers import Image, Labels
from napari.viewer import ViewerModel

from ...core.degradation import NOISES
from ...core.progress import Progress
from ...core.random_sets.noise import NOISE_KINDS
from ...recipes.record import record
from ...recipes.workbench import DEGRADE, DEGRADE_PARAMETERS
from ..controls import control_for
from ..worker import Job
from .base import JobWidget, Outcome, Work
from .binary_layers import Loaded

_FOLDED = ("offset", "read_noise", "clipped", "nodata")


class DegradeWidget(JobWidget):
    """Adds blur and noise to a clean layer, which can then be the reference in Compare."""

    layer_kinds = (Image, Labels)

    def __init__(self, napari_viewer: ViewerModel | None = None) -> None:
        super().__init__(napari_viewer)
        self.image.label, self.image.tooltip = "Clean image", "The layer to make a degraded copy of."
        self.controls: dict[str, Any] = {
            name: control_for(name, parameter, self.viewer) for name, parameter in DEGRADE_PARAMETERS.items()
        }
        self.lay_out(
            [control for name, control in self.controls.items() if name not in _FOLDED],
            [self.controls[name] for name in _FOLDED],
        )

    def applies(self, control: Widget) -> bool:
        noise = self.controls["noise"].value
        if any(control.name in options for options in NOISES.values()):
            return control.name in NOISES[noise]
        if control.name == "nodata":
            return not isinstance(self.image.value, Labels)
        return noise != "none" if control.name == "seed" else super().applies(control)

    def prepare(self) -> Work:
        source = self.source(self.image.value)
        values = {name: control.value for name, control in self.controls.items() if self.applies(control)}
        if values["noise"] == "none" and values["psf"] is None:
            raise ValueError("There is nothing to add. Choose a noise or a blur.")

        def work(job: Job) -> Outcome:
            loading, computing = Progress(job.progress).split([0.2, 0.8])
            clean = Loaded.read(source, values.get("nodata"), loading)
            options = {name: value(clean.source) if callable(value) else value for name, value in values.items()}
            options |= {"axes": clean.source.axes_from_end, "nodata": clean.nodata}
            result = DEGRADE.function(clean.values, **options, progress=computing)
            found = {name: getattr(result, name) for name in ("sigma", "gain") if name in options}
            recipe = record(source.metadata.get("recipe"), DEGRADE.name, options | found)
            if source.is_labels and options["noise"] not in NOISE_KINDS:  # no longer a mask
                layer = source.result(result.image, "measure", "degraded", metadata={"recipe": recipe}, colormap="gray")
            else:
                layer = clean.result(result.image, "degraded", recipe)
            notes = [f"{DEGRADE_PARAMETERS[name].label} {value:.3g}. " for name, value in found.items()]
            return Outcome([layer], f"{''.join(notes)}Filter it, then use “{source.name}” as the reference in Compare.")

        return work
