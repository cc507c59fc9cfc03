import itertools

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal
from scipy import ndimage

from bayesmorph import random_sets as rs
from tests.core.cases import L_SHAPE, scenes
from tests.core.random_sets import direct
from tests.core.random_sets.direct import area, codes, subsets

SQUARE = [np.ones((2, 2), bool)]
LINES = [np.ones((1, 3), bool), np.ones((3, 1), bool)]
INPUTS, EVERY = subsets(3, 4), np.arange(4096)


def filtered(elements, images=INPUTS, noise="union"):
    return rs.map_filter(images, elements, noise=noise, axes=(1, 2))


def union_joint(signals, density, theta=1.0):
    """P(X = signals[i], Y = y) under a prior proportional to θ^|X|."""
    noise, prior = direct.independent(density, 12), theta ** area(signals)
    rows = [np.bincount(EVERY | signal, noise, 4096) for signal in signals]
    return np.array(rows) * (prior / prior.sum())[:, None]


def risk(signals, table, estimates):
    return np.sum(table * area(signals[:, None] ^ estimates))


@pytest.mark.parametrize(("elements", "count"), [(SQUARE, 49), (LINES, 310)])
@pytest.mark.parametrize(("density", "theta"), [(0.05, 1), (0.95, 1), (np.linspace(0.1, 0.9, 12), 1), (0.3, 0.31)])
def test_the_union_of_openings_is_the_unique_map_estimate(elements, count, density, theta):
    signals = direct.open_sets((3, 4), elements)
    table = union_joint(signals, density, theta)
    assert len(signals) == count
    assert_array_equal(codes(filtered(elements)), signals[table.argmax(axis=0)])
    runner_up, best = np.sort(table, axis=0)[-2:]
    assert (best > 1.01 * runner_up).all()


@pytest.mark.parametrize("elements", [SQUARE, LINES, [L_SHAPE]])
def test_the_intersection_of_closings_is_the_dual_map_estimate(elements):
    signals, survivors = 4095 - direct.open_sets((3, 4), elements), direct.independent(0.7, 12)
    table = np.array([np.bincount(EVERY & signal, survivors, 4096) for signal in signals])
    assert_array_equal(codes(filtered(elements, noise="intersection")), signals[table.argmax(axis=0)])


def test_risk_check_values_and_that_map_is_not_least_risk():
    signals, opened = direct.open_sets((3, 4), SQUARE), codes(filtered(SQUARE))
    half, heavy = union_joint(signals, 0.5), union_joint(signals, 0.95)
    assert (risk(signals, half, EVERY), risk(signals, half, opened)) == pytest.approx((2.122449, 1.226961), abs=1e-6)
    bayes = codes(heavy.T @ subsets(12)[signals] > heavy.sum(axis=0)[:, None] / 2)
    assert (risk(signals, heavy, opened), risk(signals, heavy, bayes)) == pytest.approx((3.874, 3.520), abs=5e-4)


def test_a_prior_that_favours_small_sets_breaks_the_result():
    signals = direct.open_sets((3, 4), SQUARE)
    assert (codes(filtered(SQUARE)) != signals[union_joint(signals, 0.3, 0.2).argmax(axis=0)]).any()


def test_closing_then_opening_is_not_the_map_estimate_under_flips():
    nearest = area(direct.open_sets((3, 4), SQUARE)[:, None] ^ EVERY).min(axis=0)
    cleaned = codes(filtered(SQUARE, filtered(SQUARE, noise="intersection")))
    assert np.count_nonzero(area(cleaned ^ EVERY) > nearest) == 3284


def test_several_copies_call_for_the_opening_of_their_intersection(rng):
    signals = direct.open_sets((3, 4), SQUARE)
    table, copies = union_joint(signals, 0.6), rng.random((2, 300, 3, 4)) < 0.85
    posterior = table[:, codes(copies[0])] * table[:, codes(copies[1])]
    assert_array_equal(codes(filtered(SQUARE, copies.all(axis=0))), signals[posterior.argmax(axis=0)])


def test_the_usual_closing_needs_the_reflected_element(rng):
    image, inner = rng.random((30, 30)) < 0.3, np.s_[3:-3, 3:-3]
    closed = rs.map_filter(image, L_SHAPE, noise="intersection")[inner]
    assert_array_equal(closed, ndimage.binary_closing(image, np.flip(L_SHAPE))[inner])
    assert (closed != ndimage.binary_closing(image, L_SHAPE)[inner]).any()


@given(scenes(largest_side=4, holes=False))
def test_equals_a_plain_loop_and_its_own_threshold_decomposition(scene):
    image, footprint, _ = scene
    image = (image * 4).astype(np.uint8)
    element = footprint[ndimage.find_objects(footprint.astype(int))[0]]
    assert_array_equal(rs.map_filter(image, footprint), direct.opening(image, [element]))
    for noise in ("union", "intersection"):
        by_levels = rs.filter_levels(image, lambda level, noise=noise: rs.map_filter(level, footprint, noise=noise))
        assert_array_equal(rs.map_filter(image, footprint, noise=noise), by_levels)


def test_the_grey_opening_is_a_map_estimate_but_not_the_only_one():
    images, element = np.array(list(itertools.product(range(3), repeat=4))), np.ones(2, bool)
    signals = np.unique([direct.opening(image, [element]) for image in images], axis=0)
    noise, x, y = np.array([0.5, 0.3, 0.2]), signals[:, None], images[None]
    likelihood = np.where(y > x, noise[y], (y == x) * noise.cumsum()[y]).prod(axis=-1)
    best = np.isclose(likelihood, likelihood.max(axis=0))
    assert (best & (x == rs.map_filter(images, 2, axes=1)).all(axis=-1)).any(axis=0).all()
    assert best.sum(axis=0).max() > 1


@pytest.mark.parametrize("shape", [(120, 120), (1, 120, 120)])
def test_the_defaults_clean_up(shape):
    clean = rs.BooleanModel(0.01, 7).sample((120, 120), rng=0).reshape(shape)
    noisy = rs.add_noise(clean, 0.1, rng=1)
    assert (rs.map_filter(noisy) != clean).sum() < (noisy != clean).sum() / 10


def test_a_nested_list_is_one_element(rng):
    image = rng.random((12, 12)) < 0.7
    assert_array_equal(rs.map_filter(image, L_SHAPE.tolist()), direct.opening(image, [L_SHAPE]))
    assert_array_equal(rs.map_filter(image, [1, 3]), direct.opening(image, LINES[:1]))
