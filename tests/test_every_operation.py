"""Faults that users report in tools like this one, tried on every row of the table of operations."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmorph.core.scenes import phantom, speckled
from bayesmorph.recipes.operations import OPERATIONS

SCENE = speckled(phantom(40), 8).clip(1, 255).round()
# These keep the searches and the annealing short.
QUICK = {
    "recover": {"prior": "lines", "weight": 0.1},
    "anneal": {"schedule": [1, 30]},
    "weak_membrane": {"num_steps": 9},
}
CASES = {name: (name, QUICK.get(name, {})) for name in OPERATIONS if name != "statistical_shape"} | {
    "exact": ("statistical_opening", {"estimator": "exact"}),
    "joint": ("statistical_closing", {"estimator": "joint"}),
    "despeckle conditional": ("despeckle", {"method": "conditional"}),
    "deblur": ("recover", {"prior": "flat", "weight": 0.1, "p": 5, "psf": 0.7, "max_num_iter": 10}),
}


@pytest.fixture(params=CASES)
def run(request):
    """The main output of an operation, at the settings that its widget starts with."""
    name, options = CASES[request.param]
    operation = OPERATIONS[name]
    defaults = {key: parameter.default for key, parameter in operation.parameters.items()}

    def run(image, **more):
        return operation.output(operation.function(image, **defaults | options | more))

    run.operation = operation
    return run


def close(found, expected):
    assert_allclose(
        found, expected, atol=2e-3 * np.ptp(np.nan_to_num(expected)) + 1e-5 * np.nanmax(abs(expected)) + 1e-30
    )


@pytest.mark.parametrize("missing", [np.nan, np.inf, 0, -9999, -3.4e38])
def test_missing_pixels_stay_and_leave_no_rim(run, missing):
    image = np.pad(np.full((20, 21), 100, np.float32), 6, constant_values=missing)
    image[12, 13] = missing
    holes = image != 100
    options = {"data_range": 10} if "data_range" in run.operation.parameters else {}
    result = run(image, nodata=missing if np.isfinite(missing) else None, **options)
    if np.isfinite(missing):
        assert_array_equal(result[holes], image[holes])
    else:
        assert_array_equal(np.isfinite(result), ~holes)
    assert_allclose(result[~holes], run(np.full((9, 9), 100, np.float32), **options)[4, 4], atol=1e-3)


def test_masked_arrays_come_back_masked(run, rng):
    mask = rng.random(SCENE.shape) < 0.05
    result = run(np.ma.MaskedArray(np.where(mask, 1e9, SCENE), mask))
    assert_array_equal(result.mask, mask)
    assert_array_equal(result.filled(np.nan), run(np.where(mask, np.nan, SCENE)))


@pytest.mark.parametrize("shape", [(0, 5), (1,), (1, 1), (1, 30), (30,), (2, 2), (1, 12, 12), (3, 9, 10)], ids=str)
def test_small_and_blank_images(run, rng, shape):
    for image in rng.uniform(1, 2, shape), np.zeros(shape):
        result = run(image.astype(np.float32))
        assert result.shape == shape
        assert np.isfinite(result).all()
    assert np.isnan(run(np.full(shape, np.nan, np.float32))).all()


def test_dtypes_and_unusual_buffers(run, tmp_path):
    expected = run(SCENE.astype(np.float32))
    assert (expected.dtype, run(SCENE).dtype, run(SCENE > 90).dtype) == (np.float32, np.float64, np.float32)
    np.save(tmp_path / "scene.npy", SCENE.astype(np.float32))
    for image in (
        *(SCENE.astype(dtype) for dtype in ("u1", ">u2", "i8", "f2", ">f4")),
        np.load(tmp_path / "scene.npy", mmap_mode="r"),
        np.asfortranarray(SCENE[::-1], np.float32)[::-1],
    ):
        result = run(image)
        assert type(result) is np.ndarray
        assert_array_equal(result, expected, strict=True)
        assert_array_equal(image, SCENE)


@pytest.mark.parametrize(("factor", "dtype"), [(257, "u2"), (1e-15, "f4"), (1e15, "f4"), (1e-120, "f8"), (1e120, "f8")])
def test_the_unit_does_not_matter(run, factor, dtype):
    power = 2 if run.operation.name == "statistical_variance" else 1
    close(run((SCENE * factor).astype(dtype)).astype(float) / factor**power, run(SCENE))


def test_axes_that_are_not_filtered_never_mix(run):
    colours = np.stack([SCENE, np.full(SCENE.shape, 50), SCENE.T], axis=-1)
    result = run(colours, axes=(0, 1))
    assert np.ptp(result[..., 1]) < 1e-3
    close(run(np.moveaxis(colours, -1, 0), axes=(-2, -1)), np.moveaxis(result, -1, 0))


def test_progress_rises_to_one_and_can_stop_the_work(run):
    fractions = []
    run(SCENE, progress=fractions.append)
    assert (np.diff([0, *fractions]) >= 0).all()
    assert fractions[-1] == 1
    with pytest.raises(ZeroDivisionError):
        run(SCENE, progress=lambda fraction: 1 / 0)


@pytest.mark.parametrize(
    ("image", "options", "error", "message"),
    [
        ("scene.tif", {}, TypeError, "array of real numbers"),
        (3.0, {}, ValueError, "single number"),
        (SCENE, {"axes": 2}, ValueError, "axis of a 2-D image"),
        (SCENE, {"axes": (0, -2)}, ValueError, "none twice"),
        (SCENE, {"nodata": "none"}, TypeError, "nodata must be a number"),
    ],
)
def test_bad_input_is_named(run, image, options, error, message):
    with pytest.raises(error, match=message):
        run(image, **options)


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_every_argument_is_documented(operation):
    assert all(f"\n{name}\n" in operation.function.__doc__ for name in inspect.signature(operation.function).parameters)
