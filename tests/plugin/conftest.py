import pytest

PLUGIN = "napari-bayesmorph"


@pytest.fixture
def viewer(make_napari_viewer):
    return make_napari_viewer()


@pytest.fixture
def dock(viewer):
    """Opens a widget by the name under which users find it."""
    return lambda name: viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]


@pytest.fixture
def press(viewer, qtbot):
    """Presses a widget's Run, or another of its buttons, waits for the job, and returns the new layers."""

    def press(widget, button=None):
        before = list(viewer.layers)
        (widget.run if button is None else button).native.click()
        qtbot.waitUntil(lambda: not widget.busy, timeout=180_000)
        return [layer for layer in viewer.layers if layer not in before]

    return press
