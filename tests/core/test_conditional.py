import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import bayesmorph as bm
from tests.core import direct
from tests.core.cases import scenes
from tests.core.direct import FIVE

BARE = {"alpha": 10, "gamma": 0.5, "data_range": 1}
BOX = np.ones((3, 3))


@pytest.mark.parametrize(
    ("neighbours", "image", "lines"),
    [
        (
            "forward",
            [0.882855, 0.886657, 0.700297, 0.532400, 0.508218],
            [0.141955, 0.165115, 0.442983, 0.195157, 0.183525],
        ),
        (
            "both",
            [0.895853, 0.896999, 0.832868, 0.561886, 0.527801],
            [0.132695, 0.155466, 0.741063, 0.187398, 0.182483],
        ),
    ],
)
def test_check_values(neighbours, image, lines):
    result = bm.conditional_dilation(FIVE, 4, neighbours=neighbours, **BARE)
    assert_allclose(result.image, image, atol=1e-6)
    assert_allclose(result.lines, [lines], atol=1e-6)


# With γ = 0.5 these reach each kernel and precision, and both sides of their limits.
@pytest.mark.parametrize("beta", [0, 4, 46, 69, 139, 440, 670, 1340, 3000])
@given(scenes(largest_side=3), st.sampled_from(["both", "forward"]), st.sampled_from([10, 300]))
def test_equals_the_formula(beta, scene, neighbours, alpha):
    image, footprint, mode = scene
    image = image.astype("f4").astype("f8")
    for function, sign in (bm.conditional_dilation, 1), (bm.conditional_erosion, -1):
        expected, lines = direct.conditional(image, beta, footprint, sign, alpha, 0.5, neighbours, mode)
        for dtype, tolerance in ("f8", 1e-8), ("f4", 5e-5):
            result = function(
                image.astype(dtype), beta, footprint, neighbours=neighbours, mode=mode, **BARE | {"alpha": alpha}
            )
            assert_allclose(result.image, expected, atol=tolerance)
            assert_allclose(result.lines, lines, atol=tolerance)


@pytest.mark.parametrize("hot", [0.5, 1e6, -3e38])
def test_across_tiles_and_beside_a_hot_pixel(rng, hot):
    image = rng.random((130, 150), np.float32)
    image[64, 75] = hot
    expected, lines = direct.conditional(image.astype(float).clip(-1e6), 204.8, BOX, 1, 100, 0.1, "both")
    result = bm.conditional_dilation(image, 204.8, data_range=1)
    assert_allclose(result.image, expected, atol=5e-5, rtol=1e-6)
    assert_allclose(result.lines, lines, atol=5e-5)


def test_product_form_equals_the_sum_over_triples(rng):
    image, (beta, alpha, gamma) = rng.random((5, 5)), (4, 10, 0.5)
    triples = np.array(list(itertools.product(image[1:4, 1:4].flat, image[2:5, 1:4].flat, image[1:4, 2:5].flat)))
    bonds = 1 + np.exp(beta * (gamma - alpha * (triples[:, :1] - triples[:, 1:]) ** 2))
    expected = np.average(triples[:, 0], weights=np.exp(beta * triples.sum(axis=1)) * bonds.prod(axis=1))
    assert bm.conditional_dilation(image, beta, neighbours="forward", **BARE).image[2, 2] == pytest.approx(expected)


def test_limits(rng):
    image = rng.random((9, 11))
    average = bm.conditional_dilation(image, 0)
    assert_allclose(average.image, ndimage.uniform_filter(image))
    assert_allclose(average.lines, 0.5)
    assert_allclose(bm.conditional_erosion(image, 7, alpha=0).image, bm.statistical_erosion(image, 7))
    assert_allclose(bm.conditional_dilation(image, math.inf, alpha=0).image, ndimage.grey_dilation(image, 3))
    frozen = bm.conditional_dilation(image, math.inf)
    assert abs(direct.windows(image, BOX, 1) - frozen.image).min(axis=0).max() < 1e-12
    assert 0 <= frozen.lines.min() <= frozen.lines.max() <= 1 + 1e-12


@pytest.mark.parametrize("turn", [np.flipud, np.fliplr, np.transpose])
def test_both_neighbours_commute_with_flips(rng, turn):
    image = rng.random((9, 11))
    assert_allclose(bm.conditional_opening(turn(image), 20).image, turn(bm.conditional_opening(image, 20).image))


@pytest.mark.parametrize(("height", "wins"), [(0.19, False), (0.21, True)])
def test_an_outlier_wins_above_twice_gamma(height, wins):
    image = np.zeros((7, 7))
    image[2, 2] = height
    result = bm.conditional_dilation(image, 3000, alpha=1e3, gamma=0.1, neighbours="forward", data_range=1)
    assert result.image[3, 3] == pytest.approx(height * wins, abs=1e-6)


@pytest.mark.parametrize(("operator", "stages"), [("opening", (-1, 1)), ("closing", (1, -1))])
def test_annealing_is_one_opening_per_beta(rng, operator, stages):
    start, steps = rng.random((9, 11)), []
    result = bm.anneal(start, [1, 20], operator=operator, on_step=steps.append, **BARE)
    image = start
    for beta, sign in itertools.product([1, 20], stages):
        image, lines = direct.conditional(image, beta, BOX, sign, 10, 0.5, "both")
    assert_allclose(result.image, image)
    assert_allclose(result.lines, lines)
    assert_array_equal(steps, [getattr(bm, f"conditional_{operator}")(start, 1, **BARE).image, result.image])


@pytest.mark.parametrize(
    ("name", "betas"),
    [
        ("long", [0.2, 0.8, 3.2, 12.8, 19.2, 25.8, 51.2, 64.8, 82.4, 104.2, 204.8]),
        ("short", [0.8, 3.2, 12.8, 51.2, 104.2, 204.8]),
    ],
)
def test_presets_are_the_papers_schedules(rng, name, betas):
    image = rng.random((9, 11))
    assert_array_equal(bm.anneal(image, name).image, bm.anneal(image, betas).image)


def test_lines_follow_the_order_of_axes(rng):
    image = rng.random((6, 2, 7))
    result = bm.conditional_dilation(image, 5, axes=(2, 0), data_range=1)
    assert_allclose(result.lines[::-1, :, 1], bm.conditional_dilation(image[:, 1], 5, data_range=1).lines)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"schedule": []}, "length of a schedule"),
        ({"schedule": [1, -1]}, "beta must be"),
        ({"schedule": "medium"}, "'long', 'short'"),
        ({"footprint": 23}, "up to 441 pixels"),
        ({"alpha": -1}, "alpha must be"),
        ({"neighbours": "all"}, "'both', 'forward'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        bm.anneal(np.ones((4, 4)), **options)
