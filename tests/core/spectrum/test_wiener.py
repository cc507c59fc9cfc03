import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage

from bayesmorph import spectrum as sp


def test_check_values():
    wiener, binary = (sp.WienerFilter([4, 1, 1], [1, 1, 3], binary=binary) for binary in (False, True))
    assert_allclose(wiener.weights, [0.8, 0.5, 0.25])
    assert wiener.error == pytest.approx(2.05)
    assert (binary.weights.tolist(), binary.error) == ([1, 0, 0], 3)
    assert_allclose(fft.dct(wiener(fft.idct([1.0, 2, 4], norm="ortho")), norm="ortho"), [0.8, 1, 1])
    assert_array_equal(sp.WienerFilter([0, 1], [0, 0]).weights, [0, 1])


@pytest.mark.parametrize(("binary", "levels"), [(True, [0, 1]), (False, np.linspace(0, 1, 21))])
def test_no_other_weights_do_better(binary, levels):
    signal, noise = np.array([4, 1, 1]), np.array([1, 1, 3])
    weights = np.array(list(itertools.product(levels, repeat=3)))
    least = ((1 - weights) ** 2 @ signal + weights**2 @ noise).min()
    assert sp.WienerFilter(signal, noise, binary=binary).error == pytest.approx(least)


@pytest.mark.parametrize("transform", ["dct", "fft"])
@pytest.mark.parametrize("binary", [False, True])
def test_a_fitted_filter_makes_the_error_it_predicts(rng, transform, binary):
    clean = 5 * ndimage.gaussian_filter(rng.normal(size=(400, 12, 15)), (0, 1.5, 1.5))
    noise = rng.normal(size=clean.shape)
    fitted = sp.fit_wiener_filter(clean[:200], noise[:200], axes=(1, 2), transform=transform, binary=binary)
    error = np.square(fitted((clean + noise)[200:], axes=(1, 2)) - clean[200:]).sum() / 200
    assert error == pytest.approx(fitted.error, rel=0.07)
    assert error < noise[0].size / 3


def test_missing_pixels_stay_missing_and_leave_no_rim():
    smoothing, image = sp.WienerFilter(np.pad([[1]], (0, 7)), np.zeros((8, 8))), np.full((8, 8, 2), 100, ">i2")
    image[:2, :, 0] = -9999
    assert_allclose(smoothing(image, axes=(0, 1), nodata=-9999), image, rtol=1e-6)
    holed = np.where(image < 0, np.nan, image)[..., 0]
    assert_allclose(smoothing(holed), holed)
    assert_allclose(sp.fit_wiener_filter(holed, 0 * holed).signal[0, 0], 800**2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sp.WienerFilter([1, 2], [1]), "must agree"),
        (lambda: sp.WienerFilter([1, np.nan], [1, 1]), "finite"),
        (lambda: sp.WienerFilter([1], [1], transform="haar"), "transform must be"),
        (lambda: sp.WienerFilter([4, 1, 1], [1, 1, 3], transform="fft"), "opposite frequencies"),
        (lambda: sp.WienerFilter([1, 2], [1, 1])(np.ones(3)), r"shape \(2,\)"),
        (lambda: sp.fit_wiener_filter(np.ones(3), np.ones(4)), "one shape"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
