"""A widget built from rows of the table of operations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, FileEdit, Widget
from napari.viewer import ViewerModel

from ...core.progress import Progress
from ...recipes.operation import Operation
from ...recipes.operations import OPERATIONS
from ...recipes.recipe import Recipe, Step
from ...recipes.record import record
from ..controls import combo, control_for
from ..layers import SLICES, VOLUME, Source, fits_in_memory
from ..stores import run_to_store
from ..worker import Job
from .base import JobWidget, Outcome, Work

_DRAFT_SIDE = 1024
_KEPT_STEP_BYTES = 1 << 30


class Steps:
    """Shows a job's intermediate images as they come, and keeps them if asked."""

    def __init__(self, job: Job, source: Source, keep: bool) -> None:
        self.job, self.source, self.keep = job, source, keep
        self.kept: list[np.ndarray] = []
        self.seen, self.stride = 0, 1

    def __call__(self, image: np.ndarray) -> None:
        if self.keep and self.seen % self.stride == 0:
            self.kept.append(image)
            if len(self.kept) > 2 and len(self.kept) * image.nbytes > _KEPT_STEP_BYTES:
                self.kept, self.stride = self.kept[::2], 2 * self.stride
        self.seen += 1
        steps = [-(-side // _DRAFT_SIDE) for side in image.shape[: image.ndim - self.source.rgb]]
        small = image[tuple(slice(None, None, step) for step in steps)].copy()
        self.job.show(self.source.sampled(steps).result(small, "image", "(working)", metadata={"draft": True}))


class FilterWidget(JobWidget):
    """A subclass names its operations, and the parameters that show without unfolding."""

    operations: tuple[str, ...]
    main: tuple[str, ...]
    family = ""  # goes before the operation's title in layer names

    def __init__(self, napari_viewer: ViewerModel | None = None) -> None:
        super().__init__(napari_viewer)
        choices = [(OPERATIONS[name].title, name) for name in self.operations]
        self.operation = combo(choices, name="operation", label="Operation")
        self.keep_steps = CheckBox(
            text="Keep the steps", name="keep_steps", tooltip="Also add the intermediate images, as a stack."
        )
        self.store = FileEdit(
            mode=FileDialogMode.OPTIONAL_FILE,
            filter="*.zarr",
            name="store",
            label="Write to",
            tooltip="An OME-Zarr store to write the result to, in chunks, for a layer that is too large for memory.",
        )
        self.controls: dict[str, Any] = {}
        for operation in self.operations:
            for name, parameter in OPERATIONS[operation].parameters.items():
                if name not in self.controls:
                    self.controls[name] = control_for(name, parameter, self.viewer)
        folded = [control for name, control in self.controls.items() if name not in self.main]
        self.operation.changed.connect(self._offer_choices)
        self.lay_out(
            [self.operation, *(self.controls[name] for name in self.main)],
            [*folded, *self.extras(), self.keep_steps, self.store],
        )
        self._offer_choices()

    @property
    def chosen(self) -> Operation:
        return OPERATIONS[self.operation.value]

    def extras(self) -> list[Widget]:
        """Further folded controls, which are no parameters of the operation."""
        return []

    def _offer_choices(self) -> None:
        """Operations may share a parameter's name, yet offer different values for it."""
        self.operation.tooltip = self.chosen.summary
        for name, parameter in self.chosen.parameters.items():
            control = self.controls[name]
            if parameter.choices and set(control.choices) != set(parameter.choices):
                control.choices = [(label, value) for value, label in parameter.choices.items()]
                control.value, control.tooltip = parameter.default, parameter.help

    def applies(self, control: Widget) -> bool:
        if control is self.operation:
            return len(self.operations) > 1
        if control is self.keep_steps:
            return "on_step" in self.chosen.arguments
        return control.name in self.chosen.parameters if control.name in self.controls else super().applies(control)

    def control_values(self) -> dict[str, Any]:
        """The values of the controls that apply. Some may be `Deferred`."""
        return {name: control.value for name, control in self.controls.items() if self.applies(control)}

    def load(self, step: Step) -> None:
        """Set the controls as they were for a step of a recipe."""
        self.operation.value = step.operation
        for name, value in (self.chosen.defaults | dict(step.parameters)).items():
            if name in self.controls:
                self.controls[name].value = value
        self.scope.value = VOLUME if np.size(step.parameters.get("axes", ())) > 2 else SLICES

    def wanted_outputs(self) -> list[str]:
        return list(self.chosen.outputs)

    @staticmethod
    def adapt(options: dict[str, Any], source: Source) -> dict[str, Any]:
        """The function's options from those of the controls, in the worker."""
        return options

    @staticmethod
    def describe(result: Any, asked: Mapping[str, Any]) -> str:
        """What the run measured or assumed, for the status line."""
        return ""

    def prepare(self) -> Work:
        source, operation, values = self.source(self.image.value), self.chosen, self.control_values()
        outputs, keep = self.wanted_outputs(), self.keep_steps.value and self.applies(self.keep_steps)
        title = f"{self.family} {operation.title.lower()}".strip()
        if values["nodata"] is None:
            values["nodata"] = source.metadata.get("nodata")
        if values.get("kind") == "auto":
            values["kind"] = source.metadata.get("kind", "auto")
        store = self.store.line_edit.value.strip()
        if not store and not fits_in_memory(source.selection):
            self.advanced.value = True
            raise ValueError("This layer is too large for memory. Choose a store under 'Write to', and run again.")

        def work(job: Job) -> Outcome:
            loading, computing = Progress(job.progress).split([0.05, 0.95])
            options = {name: value(source) if callable(value) else value for name, value in values.items()}
            options, steps = self.adapt(options, source) | {"axes": source.axes_from_end}, Steps(job, source, keep)
            if store:
                return Outcome(
                    [run_to_store(source, Recipe([Step(operation.name, options)]), store, title, job.progress)]
                )
            result, resolved = operation.run(source.read(loading), options, progress=computing, on_step=steps)

            def metadata(output: str) -> dict[str, Any]:
                missing = {"nodata": resolved["nodata"]} if output == "image" and resolved["nodata"] is not None else {}
                return {"recipe": record(source.metadata.get("recipe"), operation.name, resolved, output)} | missing

            layers = [
                source.result(
                    operation.output(result, output),
                    operation.outputs[output],
                    title if output == "image" else output,
                    metadata=metadata(output),
                )
                for output in outputs
            ]
            if steps.kept:
                stack = np.stack(steps.kept)
                layers.append(
                    source.result(stack, "image", f"{title} steps", stacked="step", metadata=metadata("image"))
                )
            return Outcome(layers, self.describe(result, options))

        return work
