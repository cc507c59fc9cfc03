import math
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import bayesmorph as bm
from bayesmorph import spectrum as sp
from tests.core.spectrum import direct
from tests.core.spectrum.direct import generators


def discs(count, mean, deviation=1):
    return lambda radius: count * math.pi * radius**2 * NormalDist(mean, deviation).pdf(radius)


def test_check_values_and_their_simulation(rng):
    best = sp.design_size_intervals(discs(20, 8), discs(100, 4), (0, 20))
    assert_allclose(best.intervals, [(6 + math.log(5) / 4, 20)])
    assert best.error == pytest.approx(240.39, abs=0.005)
    signal, clutter = (rng.normal(mean, 1, rng.poisson(count * 10_000)) for count, mean in ((20, 8), (100, 4)))
    wrong = np.concatenate([signal[~best.contains(signal)], clutter[best.contains(clutter)]])
    assert math.pi * np.square(wrong).sum() / 10_000 == pytest.approx(best.error, rel=0.03)


def test_no_choice_of_bins_beats_the_intervals():
    def signal(size):  # discs and squares
        return discs(30, 2, 0.4)(size) + 5 * size**2 * NormalDist(8, 0.7).pdf(size)

    clutter = discs(10, 5, 1.5)
    best = sp.design_size_intervals(signal, clutter, (0, 10))
    assert len(best.intervals) == 2
    sizes = (np.arange(10_000) + 0.5) / 1000
    a, n = np.array([[signal(size), clutter(size)] for size in sizes]).T / 1000
    assert best.error == pytest.approx(np.where(best.contains(sizes), n, a).sum(), rel=1e-4)
    assert best.error <= min(np.where(np.isin(sizes // 1, bins), n, a).sum() for bins in direct.subsets(range(10)))


def test_an_interval_ends_where_both_densities_vanish():
    best = sp.design_size_intervals(lambda t: float(2 < t < 3), lambda t: float(5 < t < 6), (0, 10))
    assert_allclose(best.intervals, [(2, 3)])
    assert best.error == 0


@given(generators, st.sampled_from([(1,), (1, 1), (0.3, 0.1), (1, 1, 1), (2, 0.5, 0.7)]))
def test_local_radius_equals_the_formula(rng, spacing):
    image = direct.blobs(rng, rng.integers(2, 16 if len(spacing) < 3 else 8, len(spacing)), 0.85)
    inside, outside = np.argwhere(image) * spacing, (np.argwhere(~np.pad(image, 1)) - 1) * spacing
    depth, expected = cdist(inside, outside).min(axis=1), np.zeros(image.shape)
    expected[image] = np.where(cdist(inside, inside) < depth - 1e-9, depth, 0).max(axis=1)
    assert_allclose(sp.local_radius(image, spacing=spacing), expected, rtol=1e-6)


def test_local_radius_takes_the_shared_options():
    disc = np.pad(bm.disc(6), 2)
    radii, gap = sp.local_radius(disc, spacing=0.5), np.pad([[True]], 8)
    assert_allclose(radii[disc], 3, atol=0.05)
    stack = np.stack([np.where(gap, np.nan, ~disc), np.ones(disc.shape)], axis=-1)
    found = sp.local_radius(stack, spacing=0.5, holes=True, axes=(0, 1))
    assert_allclose(found, np.stack([np.where(gap, np.nan, radii), 0 * radii], axis=-1), rtol=1e-6)
    assert sp.local_radius(np.zeros((0, 3))).shape == (0, 3)


@given(generators)
def test_fitted_intervals_are_the_best_choice_of_bins(rng):
    clean = direct.blobs(rng, (14, 14), 0.4)
    noisy = (clean | direct.blobs(rng, (14, 14), 0.3)) ^ (rng.random((14, 14)) < 0.05)
    best, radii = sp.fit_size_intervals(clean, noisy, bin_width=1), sp.local_radius(noisy)
    choices = direct.subsets(range(1, math.ceil(radii.max()) + 1))
    assert best.error == (best.contains(radii) != clean).sum()
    assert best.error == min((np.isin(np.ceil(radii), bins) != clean).sum() for bins in choices)


def test_the_last_bin_takes_all_larger_radii():
    best = sp.fit_size_intervals(bm.disc(3), bm.disc(3))
    assert_array_equal(best.contains([0, 100, np.nan]), [False, True, False])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sp.local_radius(np.arange(5)), "must be binary"),
        (lambda: sp.local_radius(np.ones((2, 2, 2, 2))), "at most 3 axes"),
        (lambda: sp.fit_size_intervals(np.ones(3), np.ones(3), bin_width=1e-12), "over bin_width"),
        (lambda: sp.design_size_intervals(abs, abs, (3, 1)), "size_range"),
        (lambda: sp.design_size_intervals(math.sin, abs, (0, 9)), "not negative"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
