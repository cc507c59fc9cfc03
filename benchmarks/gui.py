"""How the viewer feels: the longest freeze during a large run, and the speed of the preview.

Run it with `xvfb-run -a python -m benchmarks.gui [stalls | previews]`.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer

DRAG_SECONDS = 3
SLIDERS = {"Statistical morphology": "beta", "Soft morphology": "p"}
STALLS = {"Despeckle": {"method": "conditional"}, "Statistical morphology": {}}


def speckled(side: int) -> np.ndarray:
    """Fields of different brightness under four-look speckle."""
    rng = np.random.default_rng(0)
    fields = np.kron(rng.uniform(0.2, 1, (side // 50, side // 50)), np.ones((50, 50)))
    return (fields * rng.gamma(4, 1 / 4, fields.shape)).astype(np.float32)


def spin(done: Callable[[], bool]) -> list[tuple[float, float]]:
    """Run the event loop until `done`, and return the stretches of time between the beats of a 2 ms timer."""
    loop, timer, beats = QEventLoop(), QTimer(), [time.perf_counter()]

    def beat() -> None:
        beats.append(time.perf_counter())
        if done():
            loop.quit()

    timer.timeout.connect(beat)
    timer.start(2)
    loop.exec()
    return list(itertools.pairwise(beats))


def wait(seconds: float) -> list[tuple[float, float]]:
    end = time.perf_counter() + seconds
    return spin(lambda: time.perf_counter() > end)


def open_widget(name: str, image: np.ndarray, options: dict[str, Any]) -> tuple[napari.Viewer, Any]:
    viewer = napari.Viewer()
    viewer.add_image(image)
    widget = viewer.window.add_plugin_dock_widget("napari-bayesmorph", name)[1]
    for option, value in options.items():
        widget.controls[option].value = value
    wait(1)
    return viewer, widget


def timed_repaints(viewer: napari.Viewer) -> list[tuple[float, float]]:
    """A list that gains the start and end of each repaint of the canvas."""
    repaints: list[tuple[float, float]] = []
    started: list[float] = []
    draw = viewer.window._qt_viewer.canvas._scene_canvas.events.draw
    draw.connect(lambda _: started.append(time.perf_counter()), position="first")
    draw.connect(lambda _: repaints.append((started.pop(), time.perf_counter())), position="last")
    return repaints


def stall(name: str) -> None:
    viewer, widget = open_widget(name, speckled(4000), STALLS[name])
    repaints = timed_repaints(viewer)
    # The GUI thread's own processor time tells what a stall would be on an idle machine.
    clock, used = QTimer(), [time.thread_time()]
    clock.timeout.connect(lambda: used.append(time.thread_time()))
    clock.start(2)
    QTimer.singleShot(0, widget.run.native.click)
    gaps = wait(0.1) + spin(lambda: not widget.busy) + wait(1)
    own = [b - a - sum(stop - start for start, stop in repaints if a <= start < b) for a, b in gaps]
    print(
        f"{name}, 4000 x 4000, nothing compiled: longest stall {max(b - a for a, b in gaps):.2f} s, "
        f"without repaints {max(own):.2f} s, longest repaint {max(b - a for a, b in repaints):.2f} s. "
        f"Most processor time in one turn {np.diff(used).max():.2f} s. {widget.status.value}"
    )
    viewer.close()


def open_preview(name: str) -> tuple[napari.Viewer, Any, list[float]]:
    """A widget on a 1000 x 1000 view with its kernels loaded, and a list that gains the time of each picture."""
    viewer, widget = open_widget(name, speckled(1000), {})
    widget.preview.value = True
    spin(lambda: not widget.previewer.busy)
    widget.preview.value = False
    wait(0.3)
    pictures: list[float] = []
    viewer.layers.events.connect(lambda e: e.type in ("set_data", "inserted") and pictures.append(time.perf_counter()))
    return viewer, widget, pictures


def preview(name: str) -> None:
    viewer, widget, pictures = open_preview(name)
    start, widget.preview.value = time.perf_counter(), True
    spin(lambda: not widget.previewer.busy)
    report = f"{name} preview: first picture {pictures[0] - start:.2f} s, last {pictures[-1] - start:.2f} s"
    if name in SLIDERS:
        slider, notches, hand = widget.controls[SLIDERS[name]].slider, itertools.cycle(range(10, 35)), QTimer()
        hand.timeout.connect(lambda: slider.set_value(next(notches)))
        hand.start(16)
        pictures.clear()
        repaints = timed_repaints(viewer)
        wait(DRAG_SECONDS)
        hand.stop()
        painted = sum(any(a <= start < b for start, _ in repaints) for a, b in itertools.pairwise(pictures))
        each = np.median([stop - start for start, stop in repaints])
        report += f"; dragging, {painted / DRAG_SECONDS:.1f} frames a second, with {each:.3f} s for each repaint"
    print(report, flush=True)
    viewer.close()


def main(part: str = "", *names: str) -> None:
    if part == "stall":
        stall(*names)
    if part in ("", "stalls"):
        for name in STALLS:  # Numba reads the place of its cache once, so each needs a process of its own
            with tempfile.TemporaryDirectory() as empty:
                command = [sys.executable, "-m", "benchmarks.gui", "stall", name]
                subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": empty}, check=True)
    if part in ("", "previews"):
        for name in names or (*SLIDERS, "Despeckle", "Recover"):
            preview(name)


if __name__ == "__main__":
    main(*sys.argv[1:])
