from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QApplication, QFileDialog

import bayesmorph as bm
from bayesmorph import io
from bayesmorph.batch import plan
from bayesmorph.core.scenes import phantom, speckled
from bayesmorph.recipes import Recipe

SCENE = speckled(phantom(64), 4).astype(np.float32)


def test_a_chain_is_saved_loaded_copied_and_run_again(viewer, dock, press, tmp_path, monkeypatch):
    viewer.add_image(SCENE)
    despeckle, closing = dock("Despeckle"), dock("Statistical morphology")
    closing.image.value = press(despeckle)[0]
    closing.footprint.shape.value, closing.footprint.size.value = "Disc", "5"
    (result,) = press(closing)

    widget = dock("Recipes")
    assert (widget.origin.value, len(widget.step.choices)) == (result, 2)
    for dialog in "getSaveFileName", "getOpenFileName":
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / "chain.json"), ""))
    for button in widget.save, widget.load, widget.copy:
        button.native.click()
    script = {"image": SCENE}
    exec(QApplication.clipboard().text(), script)
    assert_array_equal(script["image"], result.data)

    widget.image.value = viewer.add_image(np.stack([SCENE, SCENE.T]))
    assert widget.origin.value is None
    assert_allclose(press(widget)[0].data[0], result.data, rtol=0.02)


@pytest.mark.parametrize(
    ("name", "controls"),
    [
        ("Recover", {"psf": 0.8, "max_num_iter": 5, "prior": "tsv", "weight": 0.01}),
        ("Despeckle", {"strength": 2}),
        ("Weak membrane", {"outlier_height": np.inf}),
        ("Conditional morphology", {"schedule": [1, 4], "footprint": bm.disc(1), "operator": "closing"}),
        ("Soft morphology", {"operation": "soft_erosion", "structure": np.eye(3)}),
    ],
)
def test_a_step_loads_back_into_its_widget(viewer, dock, press, name, controls):
    source = viewer.add_image(SCENE.clip(0, 150))
    widget = dock(name)
    for control, value in controls.items():
        getattr(widget, control).value = value
    result = press(widget)[0]
    viewer.window.remove_dock_widget(widget.native)
    recipes = dock("Recipes")
    recipes.origin.value = result
    recipes.edit.native.click()
    reopened = dock(name)
    assert reopened is not widget
    reopened.image.value = source
    assert_array_equal(press(reopened)[0].data, result.data)


@pytest.mark.parametrize("name", ["Binary filters", "Opening spectrum"])
def test_results_of_the_binary_widgets_replay(viewer, dock, press, tmp_path, name):
    mask = SCENE > 90
    viewer.add_image(mask)
    (result,) = press(dock(name))
    Recipe.from_dict(result.metadata["recipe"]).save(tmp_path / "recipe.json")
    assert_array_equal(Recipe.load(tmp_path / "recipe.json").run(mask), result.data)


def test_a_layer_too_large_for_memory_goes_to_a_store(viewer, dock, press, tmp_path, rng, monkeypatch):
    image = rng.random((1100, 1200), np.float32)
    viewer.add_image(da.from_array(image, 512), scale=(2, 3), translate=(5, 6), colormap="magma")
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=40 << 20))
    monkeypatch.setattr(plan, "CHUNK_PIXELS", 600**2)
    widget = dock("Soft morphology")
    assert press(widget) == []
    assert "too large for memory" in widget.status.value
    widget.store.value = tmp_path / "big"
    (result,) = press(widget)
    assert (result.multiscale, result.colormap.name, *result.scale, *result.translate) == (True, "magma", 2, 3, 5, 6)
    assert isinstance(result.data[0], da.Array)
    assert_allclose(io.read(tmp_path / "big.zarr").data, bm.soft_opening(image, 20), atol=1e-5)
    assert press(widget) == []
    assert "exists" in widget.status.value
