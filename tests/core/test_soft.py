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


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (bm.soft_dilation, [0.928694, 0.924185, 0.973532, 0.715093, 0.760287]),
        (bm.soft_erosion, [0.019225, -0.034282, 0.059450, 0.009442, 0.176046]),
        (bm.soft_opening, [0.277283, 0.292365, 0.289126, 0.366343, 0.406470]),
        (bm.soft_closing, [0.652528, 0.666512, 0.569686, 0.519084, 0.469644]),
    ],
)
def test_check_values(function, expected):
    assert_allclose(function(FIVE, 4, data_range=1), expected, atol=1e-6)


@given(scenes(), st.sampled_from([0.01, 0.6, 4, 120, 400, 3000]), st.booleans())
def test_equals_the_formula(scene, p, flat):
    image, footprint, mode = scene
    structure = None if flat else np.random.default_rng(1).uniform(-0.3, 0.3, footprint.shape)
    options = {"data_range": 1, "mode": mode, "structure": structure}
    dilation, erosion = (direct.soft(image, p, footprint, sign, mode, structure) for sign in (1, -1))
    opening = direct.soft(erosion, p, footprint, 1, mode, structure)
    closing = direct.soft(dilation, p, footprint, -1, mode, structure)
    expected = {
        bm.soft_dilation: dilation,
        bm.soft_erosion: erosion,
        bm.soft_opening: opening,
        bm.soft_closing: closing,
        bm.soft_gradient: dilation - erosion,
        bm.soft_white_tophat: image - opening,
        bm.soft_black_tophat: closing - image,
    }
    for function, result in expected.items():
        assert_allclose(function(image, p, footprint, **options), result, atol=1e-9)
        assert_allclose(function(image.astype("f4"), p, footprint, **options), result, atol=1e-5, rtol=1e-5)


@given(scenes(holes=False), st.sampled_from([0.1, 4, 3000]))
def test_bounds_and_order(scene, p):
    image, footprint, mode = scene
    soft, hard = (bm.soft_dilation(image, x, footprint, mode=mode, data_range=1) for x in (p, math.inf))
    assert (soft - hard > -1e-12).all()
    assert (soft - hard < np.log(footprint.sum()) / p + 1e-12).all()
    raised = image + np.random.default_rng(0).random(image.shape)
    assert (bm.soft_dilation(raised, p, footprint, mode=mode, data_range=1) > soft - 1e-12).all()


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("p", [1e-6, 1e-30])
def test_blunt_opening_is_the_mean_applied_twice(rng, dtype, p):
    image = rng.random((9, 9)).astype(dtype)
    assert_allclose(bm.soft_opening(image, p), ndimage.uniform_filter(ndimage.uniform_filter(image)), atol=1e-6)


def test_sharp_limit_equals_scipy_with_heights(rng):
    image, structure = rng.random((9, 11)), rng.random((2, 5))
    assert_array_equal(
        bm.soft_dilation(image, math.inf, structure=structure), ndimage.grey_dilation(image, structure=structure)
    )
    assert_array_equal(
        bm.soft_erosion(image, math.inf, structure=structure), ndimage.grey_erosion(image, structure=structure)
    )


@pytest.mark.parametrize("p", [1e-3, 5, 3000])
@pytest.mark.parametrize("hot", [1e4, -1e9, 1e30])
def test_float32_beside_a_hot_pixel(rng, p, hot):
    image = rng.random((12, 12), np.float32)
    image[5, 5] = hot
    expected = direct.soft(image, p, np.ones((3, 3)), -1)
    assert_allclose(bm.soft_erosion(image, p, data_range=1), expected, rtol=2e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": 0}, "p must be above 0"),
        ({"footprint": 5, "structure": np.zeros((3, 3))}, "structure has shape"),
        ({"structure": np.full((3, 3), np.nan)}, "must be finite"),
        ({"footprint": np.array([[1, 2, 1]])}, "only the statistical operators take weights"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        bm.soft_opening(np.ones((4, 4)), **{"p": 1} | options)
