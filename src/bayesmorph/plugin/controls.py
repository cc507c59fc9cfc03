"""The control for each kind of parameter.

A control's `value` is read on the GUI thread at Run. One that depends on the image, or needs a layer loaded,
gives a `Deferred` instead, which the worker calls.
"""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, LineEdit, Slider, SpinBox, Widget
from magicgui.widgets.bases import ValuedContainerWidget
from napari.layers import Image, Labels, Layer
from napari.viewer import ViewerModel
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox

from ..core.checks import Range
from ..core.conditional.operators import SCHEDULES
from ..core.footprints import box, disc, line
from ..recipes.parameters import Parameter
from .layers import Source, load, pixels

Deferred = Callable[[Source], Any]


def parse_numbers(text: str, label: str) -> list[float]:
    """Numbers parted by spaces, semicolons, × or a comma and a space. Within a number, a comma is its point."""
    words = [word for word in re.split(r",\s+|[\s;x×]+", text.strip(" ()[]")) if word]
    for word in words:
        if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", word):
            raise ValueError(
                f"{label}: {word!r} is ambiguous. Write {word.replace(',', '')} or {word.replace(',', '.')}."
            )
    try:
        return [float(word.replace(",", ".").replace("∞", "inf").replace("−", "-")) for word in words]
    except ValueError:
        raise ValueError(f"{label}: cannot read {text!r}. Write numbers such as 2.5, with spaces between.") from None


def _format(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return " ".join("∞" if number == math.inf else repr(float(number)).removesuffix(".0") for number in np.ravel(value))


def combo(choices: Any, **options: Any) -> ComboBox:
    """A combo box that long layer names do not widen."""
    widget = ComboBox(choices=choices, **options)
    widget.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    widget.native.setMinimumContentsLength(6)
    return widget


def narrow(box: SpinBox) -> None:
    """Take the buttons off a spin box that has to share its row."""
    box.native.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
    box.native.setStyleSheet("QAbstractSpinBox { min-width: 36px; max-width: 36px; padding: 1px 2px }")


def layer_combo(
    viewer: ViewerModel, kinds: Any = (Image, Labels), unset: str | Callable[[], str] | None = None, **options: Any
) -> ComboBox:
    """A choice among the viewer's layers, led by `unset` if it may be left empty."""

    def choices(_: Widget) -> list[tuple[str, Layer | None]]:
        layers = [layer for layer in viewer.layers if isinstance(layer, kinds) and "draft" not in layer.metadata]
        return [(unset() if callable(unset) else unset, None)] * (unset is not None) + [
            (layer.name, layer) for layer in layers
        ]  # type: ignore[return-value]

    return combo(choices, **options)


def layer_array(layer: Layer | None, what: str) -> Deferred:
    """A layer's pixels, to be loaded by the worker."""
    if layer is None:
        raise ValueError(f"Choose the layer that holds the {what}.")
    data = pixels(layer)
    return lambda source: np.array(load(data))


class Row(ValuedContainerWidget):
    """Several widgets side by side, which make up one value."""

    def __init__(self, *widgets: Widget) -> None:
        super().__init__(widgets=widgets, layout="horizontal", labels=False)
        self.margins, self.parts = (0, 0, 0, 0), list(widgets)
        self.native.layout().setSpacing(3)

    def add(self, ornament: Widget) -> None:
        """End the row with a widget that is no part of the value."""
        self.native.layout().addWidget(ornament.native)

    def get_value(self) -> Any:
        raise NotImplementedError

    def set_value(self, value: Any) -> None:
        raise NotImplementedError


def parts_of(control: Widget) -> list[Any]:
    """The plain widgets that a control is made of."""
    return control.parts if isinstance(control, Row) else [control]


class Number(Row):
    """A number of any magnitude, typed. Left empty, it is the parameter's default."""

    def __init__(self, parameter: Parameter, *before: Widget) -> None:
        self.parameter, self.text = parameter, LineEdit()
        self.text.native.setPlaceholderText(
            parameter.unset if parameter.default is None else _format(parameter.default)
        )
        super().__init__(*before, self.text)

    def get_value(self) -> Any:
        numbers = parse_numbers(self.text.value, self.parameter.label)
        return numbers if len(numbers) > 1 else numbers[0] if numbers else self.parameter.default

    def set_value(self, value: Any) -> None:
        self.text.value = _format(value)


class Sharpness(Number):
    """A logarithmic slider from the average to classical morphology, beside the number."""

    _NOTCHES = (0, *(m * 10.0**e for e in range(-1, 3) for m in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)), 1000, math.inf)

    def __init__(self, parameter: Parameter) -> None:
        self.slider = Slider(min=0, max=len(self._NOTCHES) - 1, readout=False)
        super().__init__(parameter, self.slider)
        self.text.max_width = 56
        self.slider.changed.connect(self._slid)
        self.text.changed.connect(self._typed)

    def _slid(self, notch: int) -> None:
        positive = self.parameter.limits is not None and self.parameter.limits.above_low
        self.set_value(self._NOTCHES[notch] or 0.001 * positive)

    def _typed(self) -> None:
        try:
            notch = int(np.searchsorted(self._NOTCHES[:-1], self.get_value() * 0.95))
        except (ValueError, TypeError):  # half typed; Run will say so if it stays that way
            return
        with self.slider.changed.blocked():
            self.slider.value = notch


class Schedule(Number):
    """A preset's name, or values of β."""

    def get_value(self) -> Any:
        text = self.text.value.strip().lower() or self.parameter.default
        return text if text in SCHEDULES else parse_numbers(text, self.parameter.label)


class LayerArray(Row):
    """An array taken from a layer, or held from a recipe."""

    saved: Any = None

    def __init__(self, parameter: Parameter, viewer: ViewerModel) -> None:
        self.layer = layer_combo(viewer, unset=lambda: parameter.unset if self.saved is None else Sized.SAVED)
        super().__init__(self.layer)
        self.layer.changed.connect(self.set_value)

    def get_value(self) -> Any:
        return self.saved if self.layer.value is None else layer_array(self.layer.value, self.label)

    def set_value(self, value: Any) -> None:
        self.saved = None if value is None or isinstance(value, Layer) else np.asarray(value)
        with self.layer.changed.blocked():
            self.layer.reset_choices()
            self.layer.value = value if isinstance(value, Layer) else None
        self.changed.emit(value)


class Flag(CheckBox):
    """On or off. A recipe may hold something more exact than "on", which stands until the box is clicked."""

    exact: Any = None

    def __init__(self, text: str) -> None:
        super().__init__(text=text)
        self.native.clicked.connect(lambda: setattr(self, "exact", None))

    def get_value(self) -> Any:
        return super().get_value() if self.exact is None else self.exact

    def set_value(self, value: Any) -> None:
        self.exact = None if isinstance(value, bool) else value
        super().set_value(bool(value))


class Sized(Row):
    """A shape with a size in pixels or in the layer's units, or else an array from a layer."""

    FROM_LAYER, SAVED = "From layer", "As in the recipe"
    saved: Any = None

    def __init__(self, viewer: ViewerModel, shapes: Sequence[str], sizeless: Sequence[str], size: str) -> None:
        self.sizeless = (*sizeless, self.FROM_LAYER, self.SAVED)
        self.shape = combo(lambda _: [*sizeless, *shapes, self.FROM_LAYER, *[self.SAVED] * (self.saved is not None)])
        self.size = LineEdit(value=size, tooltip="One size, or one for each filtered axis.")
        self.unit = combo([("px", False), ("units", True)], tooltip="Pixels, or the units of the layer's scale.")
        self.angle = SpinBox(min=-180, max=180, step=15, tooltip="Degrees anticlockwise from the horizontal.")
        self.layer = layer_combo(viewer, tooltip="The layer that holds it.")
        self.size.max_width, self.unit.max_width = 70, 62
        self.shape.min_width, self.size.min_width, self.unit.min_width = 70, 30, 58
        narrow(self.angle)
        self.unit.native.setMinimumContentsLength(1)
        super().__init__(self.shape, self.size, self.unit, self.angle, self.layer)
        self.shape.changed.connect(self._show_parts)
        self._show_parts()

    def _show_parts(self) -> None:
        self.size.visible = self.unit.visible = self.shape.value not in self.sizeless
        self.angle.visible = self.shape.value == "Line"
        self.layer.visible = self.shape.value == self.FROM_LAYER

    def show_value(self, value: Any, unset: str, sized: str) -> None:
        """Spell a value as sizes in pixels, or else hold on to it as it is."""
        if value is None or np.isscalar(value) or (not isinstance(value, np.ndarray) and all(map(np.isscalar, value))):
            self.shape.value, self.unit.value = unset if value is None else sized, False
            self.size.value = _format(value) or self.size.value
        else:
            self.saved = value
            self.shape.reset_choices()
            self.shape.value = self.SAVED

    def value_at(self, size: float) -> Any:
        """The value as it would be with another size."""
        with self.size.changed.blocked():
            typed, self.size.value = self.size.value, _format(size)
            try:
                return self.value
            finally:
                self.size.value = typed

    def measure(self) -> Callable[[Source], tuple[list[float], tuple[float, ...]]]:
        """The size along each filtered axis, and the pixel's size in the same unit."""
        sizes, physical, label = parse_numbers(self.size.value, self.label), self.unit.value, self.label

        def resolve(source: Source) -> tuple[list[float], tuple[float, ...]]:
            ndim = len(source.axes)
            if len(sizes) not in (1, ndim):
                raise ValueError(f"{label}: give one size, or one for each of the {ndim} filtered axes.")
            return sizes * (ndim // len(sizes)), source.spacing if physical else (1.0,) * ndim

        return resolve


class FootprintControl(Sized):
    """A footprint by shape and width."""

    def __init__(self, parameter: Parameter, viewer: ViewerModel) -> None:
        super().__init__(viewer, ["Square", "Disc", "Line"], ["Automatic"] * (parameter.default is None), "3")

    def get_value(self) -> Deferred | None:
        shape, angle = self.shape.value, self.angle.value
        if shape in ("Automatic", self.SAVED):
            return self.saved if shape == self.SAVED else None
        if shape == self.FROM_LAYER:
            read, painted = layer_array(self.layer.value, "footprint"), isinstance(self.layer.value, Labels)
            return lambda source: _trimmed(read(source), len(source.axes), painted)
        measure = self.measure()

        def build(source: Source) -> Any:
            sizes, spacing = measure(source)
            if shape == "Square":
                return list(box(sizes, spacing=spacing).shape)
            if shape == "Line":
                return line(sizes[0], angle, spacing=spacing)
            return disc([max(size - min(spacing), 0) / 2 for size in sizes], spacing=spacing)

        return build

    def set_value(self, value: Any) -> None:
        self.show_value(value, "Automatic", "Square")


def _trimmed(array: np.ndarray, ndim: int, painted: bool) -> np.ndarray:
    """The smallest block that holds all of a drawn footprint, with `ndim` axes if it fits in them."""
    if not array.any():
        raise ValueError("The footprint's layer is blank. Paint the footprint in it.")
    array = array[tuple(slice(found.min(), found.max() + 1) for found in np.nonzero(array))]
    while array.ndim > ndim and 1 in array.shape:
        array = array.squeeze(array.shape.index(1))
    array = array.reshape((1,) * (ndim - array.ndim) + array.shape)
    return array != 0 if painted else array


class PsfControl(Sized):
    """No blur, a Gaussian, or a measured point-spread function."""

    def __init__(self, parameter: Parameter, viewer: ViewerModel) -> None:
        super().__init__(viewer, ["Gaussian"], ["None"], "1.5")

    def get_value(self) -> Deferred | None:
        if self.shape.value in ("None", self.SAVED):
            return self.saved if self.shape.value == self.SAVED else None
        if self.shape.value == self.FROM_LAYER:
            return layer_array(self.layer.value, "point-spread function")
        measure = self.measure()
        return lambda source: np.divide(*measure(source)).tolist()

    def set_value(self, value: Any) -> None:
        self.show_value(value, "None", "Gaussian")


def control_for(name: str, parameter: Parameter, viewer: ViewerModel) -> Widget:
    """A control at the parameter's default."""
    limits = parameter.limits or Range(name)
    builders: dict[str, Callable[[], Any]] = {
        "number": lambda: Number(parameter),
        "sharpness": lambda: Sharpness(parameter),
        "schedule": lambda: Schedule(parameter),
        "integer": lambda: SpinBox(min=int(limits.low), max=int(limits.high)),
        "choice": lambda: combo([(label, value) for value, label in parameter.choices.items()]),
        "flag": lambda: Flag(parameter.label),
        "footprint": lambda: FootprintControl(parameter, viewer),
        "psf": lambda: PsfControl(parameter, viewer),
        "array": lambda: LayerArray(parameter, viewer),
    }
    control = builders[parameter.kind]()
    control.name, control.label, control.tooltip, control.value = (
        name,
        parameter.label,
        parameter.help,
        parameter.default,
    )
    return control
