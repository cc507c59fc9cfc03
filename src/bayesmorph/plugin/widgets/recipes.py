"""The Recipes widget: save, load, copy and rerun the steps that made a layer."""

from collections.abc import Callable
from pathlib import Path

from magicgui.widgets import Container, PushButton
from napari.layers import Image, Labels
from napari.viewer import ViewerModel
from qtpy.QtWidgets import QApplication, QFileDialog

from ...batch.plan import kept_nodata, placed
from ...core.progress import Progress
from ...recipes.recipe import Recipe, operation_of
from ...recipes.record import record
from ..controls import combo, layer_combo
from ..export import ask_destination
from ..worker import Job
from .base import JobWidget, Outcome, Work, explain
from .conditional import ConditionalWidget
from .despeckle import DespeckleWidget
from .membrane import MembraneWidget
from .recover import RecoverWidget
from .soft import SoftWidget
from .statistical import StatisticalWidget

_PLUGIN = "napari-bayesmorph"
_WIDGETS = {
    "Statistical morphology": StatisticalWidget,
    "Soft morphology": SoftWidget,
    "Conditional morphology": ConditionalWidget,
    "Despeckle": DespeckleWidget,
    "Recover": RecoverWidget,
    "Weak membrane": MembraneWidget,
}


class RecipesWidget(JobWidget):
    layer_kinds = (Image, Labels)

    def __init__(self, napari_viewer: ViewerModel | None = None) -> None:
        super().__init__(napari_viewer)
        self._loaded: tuple[str, Recipe] | None = None
        self.image.label, self.image.tooltip = "Run on", "The layer that Run applies the recipe to."
        self.origin = layer_combo(
            self.viewer,
            unset=lambda: "choose a result…" if self._loaded is None else self._loaded[0],
            name="origin",
            label="Recipe of",
            tooltip="A result layer, which knows the steps that made it, or the file that was loaded.",
        )
        self.step = combo(self._step_choices, name="step", label="Steps", tooltip="The recipe's steps, in order.")
        self.origin.changed.connect(self.step.reset_choices)
        self.load = self._button("Load…", "Read a recipe from a file.", self._read)
        self.save = self._button("Save…", "Write the recipe to a file, for here or for `bayesmorph run`.", self._save)
        self.copy = self._button("Copy as Python", "Put a script that does the same on the clipboard.", self._copy)
        self.edit = self._button("Open the step", "Show the chosen step in its widget, with its settings.", self._edit)
        rows = [
            Container(widgets=pair, layout="horizontal", labels=False)
            for pair in ([self.load, self.save], [self.copy, self.edit])
        ]
        for row in rows:
            row.margins = (0, 0, 0, 0)
        self.lay_out([self.origin, self.step], [], rows)
        self.advanced.visible = False
        results = [layer for layer in self.origin.choices if layer is not None and "recipe" in layer.metadata]
        self.origin.value = self.image.value if self.image.value in results else (results or [None])[-1]

    def applies(self, control: object) -> bool:
        return control is not self.scope  # the recipe names its own axes

    def _button(self, text: str, tooltip: str, action: Callable[[], None]) -> PushButton:
        def guarded() -> None:
            try:
                action()
            except Exception as error:
                self.say(explain(error), error=True)

        button = PushButton(text=text, tooltip=tooltip)
        button.changed.connect(guarded)
        return button

    def _recipe(self) -> Recipe:
        layer = self.origin.value
        if layer is None and self._loaded is not None:
            return self._loaded[1]
        if layer is None or "recipe" not in layer.metadata:
            raise ValueError("Under 'Recipe of', choose a layer that one of these widgets made, or load a file.")
        return Recipe.from_dict(layer.metadata["recipe"])

    def _step_choices(self, _: object) -> list[tuple[str, int]]:
        try:
            steps = self._recipe().steps
        except ValueError:
            return []
        return [(f"{index + 1}. {step.operation.replace('_', ' ')}", index) for index, step in enumerate(steps)]

    def _read(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self.native, "Load a recipe", "", "Recipes (*.json)")
        if name:
            self._loaded = Path(name).name, Recipe.load(name)
            self.origin.reset_choices()
            self.origin.value = None
            self.step.reset_choices()
            self.say(f"Loaded {self._loaded[0]}. Run applies it.")

    def _save(self) -> None:
        recipe = self._recipe()
        if destination := ask_destination(self.native, "Save the recipe", "recipe", ".json"):
            recipe.save(destination.path, overwrite=destination.overwrite)
            self.say(f"Saved {destination.path.name}.")

    def _copy(self) -> None:
        QApplication.clipboard().setText(self._recipe().to_python())
        self.say("The script is on the clipboard.")

    def _edit(self) -> None:
        step = self._recipe().steps[self.step.value]
        name = next((name for name, widget in _WIDGETS.items() if step.operation in widget.operations), None)
        if name is None:
            raise ValueError("Run applies this step, but only those of the six filtering widgets can be reopened.")
        dock, widget = self.viewer.window.add_plugin_dock_widget(_PLUGIN, name, tabify=True)
        widget.load(step)
        dock.show()
        dock.raise_()

    def prepare(self) -> Work:
        source = self.source(self.image.value)
        letters = "YX".rjust(len(source.part), "Q") + "S" * source.rgb
        recipe = placed(self._recipe(), letters, source.metadata.get("nodata"))

        def work(job: Job) -> Outcome:
            loading, computing = Progress(job.progress).split([0.05, 0.95])
            values, history = source.read(loading), source.metadata.get("recipe")
            for step in recipe.steps:
                history = record(history, step.operation, step.parameters, step.output)
            result = recipe.run(values > 0 if source.is_labels else values, progress=computing)
            roles = [operation_of(step).outputs[step.output] for step in recipe.steps]
            role = (
                "chance"
                if roles[-1] == "lines"
                else "measure"
                if roles[-1] == "image" and set(roles) != {"image"}
                else roles[-1]
            )
            metadata = {"recipe": history, "nodata": kept_nodata(step)}
            return Outcome([source.result(result, role, operation_of(step).title.lower(), metadata=metadata)])

        return work
