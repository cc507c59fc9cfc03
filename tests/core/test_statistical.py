import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from scipy.special import softmax

import bayesmorph as bm
from tests.core import direct
from tests.core.cases import L_SHAPE, RING, scenes
from tests.core.direct import FIVE

BETAS = st.sampled_from([0, 1e-9, 0.3, 4, 90, 400, 3000])


def test_check_values():
    dilation = [0.824097, 0.831755, 0.808367, 0.500589, 0.505338]
    erosion = [0.220655, 0.158233, 0.185263, 0.210005, 0.436690]
    assert_allclose(bm.statistical_dilation(FIVE, 4, data_range=1), dilation, atol=1e-6)
    assert_allclose(bm.statistical_erosion(FIVE, 4, data_range=1), erosion, atol=1e-6)


@pytest.mark.parametrize(
    ("estimator", "beta", "centre"),
    [
        ("mean_field", 4, 0.614794),
        ("exact", 4, 0.552409),
        ("joint", 4, 0.407876),
        ("exact", 200, 0.6),
        ("joint", 200, 0.366667),
        ("joint", math.inf, 0.366667),
        ("exact", math.inf, 0.6),
    ],
)
def test_closing_check_values(estimator, beta, centre):
    assert bm.statistical_closing(FIVE, beta, estimator=estimator, data_range=1)[2] == pytest.approx(centre, abs=1e-6)


def test_dilation_is_not_increasing():
    lower, upper = (bm.statistical_dilation([1, x, x], 5, data_range=1)[1] for x in (0.0, 0.5))
    assert (lower, upper) == pytest.approx((0.986703, 0.929491), abs=1e-6)


@given(scenes(), BETAS, st.booleans())
def test_equals_the_formula(scene, beta, weighted):
    image, footprint, mode = scene
    if weighted:
        footprint = footprint * np.random.default_rng(1).uniform(0.01, 5, footprint.shape)
    options = {"data_range": 1, "mode": mode}
    dilation, erosion = (direct.statistical(image, beta, footprint, sign, mode) for sign in (1, -1))
    opening = direct.statistical(erosion, beta, footprint, 1, mode)
    closing = direct.statistical(dilation, beta, footprint, -1, mode)
    expected = {
        bm.statistical_dilation: dilation,
        bm.statistical_erosion: erosion,
        bm.statistical_opening: opening,
        bm.statistical_closing: closing,
        bm.statistical_gradient: dilation - erosion,
        bm.statistical_white_tophat: image - opening,
        bm.statistical_black_tophat: closing - image,
    }
    for function, result in expected.items():
        assert_allclose(function(image, beta, footprint, **options), result, atol=1e-9)
        assert_allclose(function(image.astype("f4"), beta, footprint, **options), result, atol=1e-5)


@given(scenes(holes=False))
def test_limits_equal_scipy(scene):
    image, footprint, mode = scene
    footprint = footprint[tuple(slice(2 * side - 1) for side in image.shape)] | ~footprint.any()
    footprint.flat[0] = True
    for ours, theirs in (
        (bm.statistical_dilation, ndimage.grey_dilation),
        (bm.statistical_erosion, ndimage.grey_erosion),
    ):
        assert_array_equal(ours(image, math.inf, footprint, mode=mode), theirs(image, footprint=footprint, mode=mode))
    average = ndimage.correlate(image, footprint / footprint.sum(), mode=mode)
    assert_allclose(bm.statistical_erosion(image, 0, footprint, mode=mode), average, atol=1e-12)


@pytest.mark.parametrize("footprint", [np.ones((3, 3)), np.ones((2, 2)), np.ones((4, 1)), RING, bm.disc(3)])
def test_classical_opening_and_closing_equal_scipy(rng, footprint):
    image = rng.random((20, 23))
    assert_array_equal(
        bm.statistical_opening(image, math.inf, footprint), ndimage.grey_opening(image, footprint=footprint)
    )
    assert_array_equal(
        bm.statistical_closing(image, math.inf, footprint), ndimage.grey_closing(image, footprint=footprint)
    )


@pytest.mark.parametrize("opening", [bm.statistical_opening, bm.soft_opening])
@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap"])
@pytest.mark.parametrize("footprint", [L_SHAPE, np.ones((2, 2)), np.ones((4, 1)), np.eye(3)])
def test_lopsided_openings_obey_the_laws_up_to_the_border(rng, opening, mode, footprint):
    image = rng.random((20, 23))
    opened = opening(image, math.inf, footprint, mode=mode)
    assert (opened <= image).all()
    assert_array_equal(opening(opened, math.inf, footprint, mode=mode), opened)
    assert_array_equal(opened[4:-4, 4:-4], ndimage.grey_opening(image, footprint=footprint)[4:-4, 4:-4])


@given(scenes(holes=False))
def test_grows_with_beta_and_commutes_with_a_shift(scene):
    image, footprint, _ = scene
    rising = [bm.statistical_dilation(image, beta, footprint, data_range=1) for beta in (0, 1, 10, 300, math.inf)]
    assert (np.diff(rising, axis=0) > -1e-12).all()
    assert_allclose(bm.statistical_dilation(image + 1e4, 10, footprint, data_range=1) - 1e4, rising[2], atol=1e-9)


@pytest.mark.parametrize("footprint", [np.ones((31, 31)), np.ones((1, 100)), bm.disc(7)], ids=["box", "line", "disc"])
@pytest.mark.parametrize("beta", [5, 500])
def test_large_footprints_across_tiles(rng, footprint, beta):
    image = rng.random((3, 30000))
    part = slice(14800, 15200)
    expected = direct.statistical(image[:, part], beta, footprint, 1)[:, 60:-60]
    assert_allclose(
        bm.statistical_dilation(image, beta, footprint, data_range=1)[:, part][:, 60:-60], expected, atol=1e-9
    )


@pytest.mark.parametrize("beta", [0, 1e-7, 5, 3000])
@pytest.mark.parametrize("hot", [1e4, -1e9, 3e38])
def test_float32_beside_a_hot_pixel(rng, beta, hot):
    image = rng.random((12, 12), np.float32)
    image[5, 5] = hot
    expected = direct.statistical(image, beta, np.ones((3, 3)), -1)
    assert_allclose(bm.statistical_erosion(image, beta, data_range=1), expected, rtol=2e-5, atol=1e-5)


@given(scenes(), BETAS, st.sampled_from([("dilation", 1), ("erosion", -1)]))
def test_variance_equals_the_formula(scene, beta, operator):
    (image, footprint, mode), (name, sign) = scene, operator
    mean, square = (direct.statistical(image, beta, footprint, sign, mode, power) for power in (1, 2))
    variance = bm.statistical_variance(image, beta, footprint, operator=name, mode=mode, data_range=1)
    assert_allclose(variance, square - mean**2, atol=1e-9)


def test_variance_is_the_slope_of_the_dilation(rng):
    image = rng.random((9, 9))
    below, above = (bm.statistical_dilation(image, 4 + step, data_range=1) for step in (-1e-4, 1e-4))
    assert_allclose(bm.statistical_variance(image, 4, data_range=1), (above - below) / 2e-4, atol=1e-8)


def enumerated_closing(image, beta, footprint, at):
    """The exact estimator at one pixel, by going through every outcome of the first stage."""
    offsets = np.argwhere(footprint) - np.array(footprint.shape) // 2
    firsts = [q for q in at + offsets if np.isfinite(image[tuple(q)])]
    candidates = [values[np.isfinite(values)] for values in (image[tuple((q - offsets).T)] for q in firsts)]
    picks = np.array(list(itertools.product(*candidates)))
    chances = np.prod(list(itertools.product(*[softmax(beta * values) for values in candidates])), axis=1)
    return chances @ (softmax(-beta * picks, axis=1) * picks).sum(axis=1)


@pytest.mark.parametrize("beta", [0, 0.5, 7, 60, 3000])
@pytest.mark.parametrize("footprint", [L_SHAPE, np.pad(np.ones((2, 2)), (0, 1))])
def test_exact_estimator_equals_enumeration(rng, beta, footprint):
    image = rng.random((8, 8))
    image[4, 5] = np.nan
    closed = bm.statistical_closing(image, beta, footprint, estimator="exact", data_range=1)
    for at in itertools.product((2, 3, 5), repeat=2):
        assert closed[at] == pytest.approx(enumerated_closing(image, beta, footprint, at), abs=1e-7)
    assert_allclose(
        bm.statistical_opening(-image, beta, np.flip(footprint), estimator="exact", data_range=1), -closed, atol=1e-7
    )


@pytest.mark.parametrize("beta", [0, 7, 300])
def test_joint_estimator_equals_the_formula(rng, beta):
    image, box = rng.random((8, 9)), np.ones((3, 3))
    read = direct.windows(image, box, 1)
    inverse = 1 / np.exp(beta * read).sum(axis=0)
    expected = direct.windows(read.mean(axis=0) * inverse, box, -1).sum(0) / direct.windows(inverse, box, -1).sum(0)
    assert_allclose(bm.statistical_closing(image, beta, estimator="joint", data_range=1), expected, atol=1e-9)


@pytest.mark.parametrize("function", [bm.statistical_dilation, bm.statistical_variance])
def test_each_pixel_uses_its_own_footprint(rng, function):
    image, selector = rng.random((300, 400)), np.repeat([0, 2, 1], 100)[:, None]
    footprints = [3, (1, 7), L_SHAPE]
    expected = np.choose(selector, [function(image, 6, footprint) for footprint in footprints])
    assert_allclose(function(image, 6, footprints, selector=selector), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beta": -1}, "beta must be at least 0"),
        ({"beta": math.nan}, "beta must be"),
        ({"estimator": "best"}, "'mean_field', 'exact', 'joint'"),
        ({"estimator": "exact", "footprint": np.array([[1, 2, 1]])}, "takes no weights"),
        ({"estimator": "exact", "footprint": 40}, "up to 1024 pixels"),
        ({"footprint": [3, 5], "selector": np.full((4, 4), 2)}, "numbered 0 to 1"),
        ({"footprint": [3, 5], "selector": np.zeros((3, 3), int)}, "does not fit"),
        ({"selector": np.zeros((4, 4), int)}, "must be a list"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        bm.statistical_opening(np.ones((4, 4)), **{"beta": 1} | options)


@pytest.mark.parametrize("first", ["opening", "closing"])
def test_alternating_filter_goes_through_growing_sizes(rng, first):
    image = expected = rng.random((20, 23))
    for side, function in itertools.product(
        (3, 5, 7), [bm.statistical_opening, bm.statistical_closing][:: 1 if first == "opening" else -1]
    ):
        expected = function(expected, 8, side, data_range=1)
    assert_allclose(bm.statistical_alternating(image, 8, num_sizes=3, first=first, data_range=1), expected)


def test_shapes_run_from_the_blurred_shape_to_its_closing(rng):
    shape = ndimage.gaussian_filter(rng.standard_normal((40, 40)), 1.5) > 0.05
    family = [bm.statistical_shape(255 * shape.astype(np.uint8), beta, 5) for beta in (0, 1, 2, math.inf)]
    assert_array_equal(family[0], ndimage.uniform_filter(ndimage.uniform_filter(1.0 * shape, 5), 5) > 0.5)
    assert_array_equal(family[-1], ndimage.grey_closing(shape, 5))
    assert len({member.sum() for member in family}) == 4
    with pytest.raises(ValueError, match="Threshold it first"):
        bm.statistical_shape(rng.random((5, 5)), 1)
