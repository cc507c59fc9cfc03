import threading

import numpy as np
import pytest

from bayesmorph.plugin.widgets.base import Outcome

ENDLESS = "1 " * 1000


def working():
    return [thread for thread in threading.enumerate() if thread.name == "bayesmorph job"]


@pytest.fixture
def started(viewer, dock, qtbot, rng):
    """A widget in the middle of a long run, with its intermediate image on show."""
    viewer.add_image(rng.random((600, 600), np.float32), name="input")
    widget = dock("Conditional morphology")
    widget.schedule.value = ENDLESS
    widget.run.native.click()
    qtbot.waitUntil(lambda: len(viewer.layers) == 2 and widget.progress.value > 0, timeout=120_000)
    assert widget.image.choices == (viewer.layers["input"],)
    return widget


def test_cancel_leaves_nothing_and_run_works_again(viewer, started, qtbot, press):
    job = started._worker.job
    started.cancel.native.click()
    assert [layer.name for layer in viewer.layers] == ["input"]
    started.schedule.value = "1"
    assert [layer.name for layer in press(started)] == ["input conditional annealing", "input lines"]
    qtbot.waitUntil(lambda: not working())
    assert job.fraction < 0.5
    assert len(viewer.layers) == 3


@pytest.mark.parametrize("closed", ["dock", "viewer"])
def test_closing_stops_the_work(viewer, started, qtbot, closed):
    job = started._worker.job
    if closed == "dock":
        viewer.window.remove_dock_widget(started.native)
    else:
        started.native.window().close()
    assert job.cancelled
    qtbot.waitUntil(lambda: not working())
    assert [layer.name for layer in viewer.layers] == ["input"]


def test_the_input_may_go_during_the_run(viewer, dock, qtbot, rng):
    viewer.add_image(rng.random((40, 40)), name="input", scale=(3, 3))
    widget = dock("Soft morphology")
    widget.run.native.click()
    viewer.layers.clear()
    qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)
    assert [(layer.name, *layer.scale) for layer in viewer.layers] == [("input soft opening", 3, 3)]


@pytest.mark.parametrize(
    ("error", "message"),
    [(RuntimeError("broken"), "Unexpected RuntimeError: broken"), (MemoryError(), "not enough memory")],
)
def test_errors_are_shown(dock, qtbot, error, message):
    def fail(job):
        raise error

    widget = dock("Despeckle")
    for work, expected in (fail, message), (lambda job: Outcome([], "Fine."), "Fine."):
        widget.start(lambda work=work: work)
        qtbot.waitUntil(lambda: widget.run.enabled)
        assert expected in widget.status.value
