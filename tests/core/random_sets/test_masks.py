import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from bayesmorph import random_sets as rs
from tests.core.cases import L_SHAPE
from tests.core.random_sets import direct
from tests.core.random_sets.direct import WORKED, codes, subsets

EVERY = np.arange(8)


def best_mask_risk(table):
    return min(direct.risk(table, EVERY & high | low) for low, high in itertools.product(EVERY, EVERY))


@pytest.mark.parametrize("noise", ["union", "intersection", "both"])
def test_fixed_masks_are_the_best_of_all_pairs(noise, rng):
    for _ in range(15):
        signal, model, table = direct.noise_case(rng, noise, 3)
        masks = rs.design_mask_filter(signal, model, noise=noise)
        assert masks.risk == pytest.approx(best_mask_risk(table))
        assert masks.risk == pytest.approx(direct.risk(table, codes(masks(subsets(3), axes=1))))
        assert (masks.low <= masks.high).all()
        assert masks.risk <= min(direct.risk(table, EVERY), rs.median_set(coverage=signal.coverage()).risk) + 1e-9


def test_the_misprints_of_proposition_one_lose_to_brute_force(rng):
    losses = np.zeros(3, int)
    for _ in range(100):
        signal, (removed, added), table = direct.noise_case(rng, "both", 3)
        p, lost, b = signal.coverage(), removed.coverage(), added.coverage()
        copy, best = p * lost * (1 - b) + (1 - p) * b, best_mask_risk(table)
        for reading, (pick, one) in enumerate(
            [(np.minimum, 1 - p), (np.maximum, 1 - p), (np.minimum, 1 - p + p * lost)]
        ):
            low, high = codes([one < np.minimum(p, copy), p > pick(copy, one)])
            losses[reading] += direct.risk(table, EVERY & high | low) > best + 1e-9
    assert losses[0] == 0
    assert losses[1:].min() > 30


@pytest.mark.parametrize(("coverage", "expected"), [(0.05, [0, 0]), (0.5, [0, 1]), (0.95, [1, 1]), (0.1, [0, 0])])
def test_constant_coverages_erase_copy_or_fill_and_a_tie_erases(coverage, expected):
    masks = rs.design_mask_filter(np.full(2, coverage), 0.1, noise="both")
    assert masks([0, 1]).tolist() == expected


def test_masks_from_pairs_need_no_independence(rng):
    clean, noisy = rng.integers(0, 8, (2, 40))
    noisy = np.where(rng.random(40) < 0.6, clean ^ 4, noisy)
    table = np.zeros((8, 8))
    np.add.at(table, (clean, noisy), 1 / 40)
    masks = rs.fit_mask_filter(list(subsets(3)[clean]), list(subsets(3)[noisy] * 255))
    assert masks.risk == pytest.approx(best_mask_risk(table))
    assert masks.risk == pytest.approx(direct.risk(table, codes(masks(subsets(3), axes=1))))


@pytest.mark.parametrize("offset", [0, -2.5])
def test_grey_masks_are_the_best_of_all_clips(offset, rng):
    clean, noisy = rng.integers(0, 6, (2, 7, 4, 5)) ** 2 + offset
    noisy = np.ma.masked_where(rng.random(noisy.shape) < 0.1, noisy)
    masks = rs.fit_mask_filter(clean, noisy, grey=True, axes=(1, 2))
    clips = itertools.combinations_with_replacement(np.arange(26) + offset, 2)
    least = np.min([abs(noisy.clip(*clip) - clean).sum(axis=0) for clip in clips], axis=0)
    assert_array_equal(abs(masks(noisy, axes=(1, 2)) - clean).sum(axis=0), least)
    assert masks.error_rate == pytest.approx(least.sum() / noisy.count())


def test_grey_masks_from_coverages_have_the_least_l1_risk(rng):
    laws, levels = rng.dirichlet(np.full(4, 0.5), (3, 12)), np.arange(4)  # of x, of the minimum and the maximum noise
    x, survivor, added = np.cumsum(laws[..., ::-1], axis=-1)[..., -2::-1].transpose(0, 2, 1).clip(max=1)
    masks = rs.design_mask_filter(x, (1 - survivor, added), noise="both", grey=True)
    chances, (value, cap, floor) = np.einsum("za,zb,zc->zabc", *laws), np.ix_(levels, levels, levels)
    clips = list(itertools.combinations_with_replacement(levels, 2))
    seen = np.maximum(np.minimum(value, cap), floor)
    risks = np.array([(chances * abs(seen.clip(*clip) - value)).sum(axis=(1, 2, 3)) for clip in clips])
    assert masks.risk == pytest.approx(risks.min(axis=0).sum())
    chosen = [clips.index(clip) for clip in zip(masks.low, masks.high, strict=True)]
    assert masks.risk == pytest.approx(risks[chosen, np.arange(12)].sum())


def test_grey_masks_reproduce_binary_ones_and_copy_unseen_pixels(rng):
    clean, noisy = (rng.random((2, 6, 50)) < 0.5).astype(float)
    clean[:, 0] = np.nan
    grey, binary = (rs.fit_mask_filter(clean, noisy, grey=grey, axes=1) for grey in (True, False))
    assert_array_equal([grey.low, grey.high], [binary.low, binary.high])
    assert grey.error_rate == binary.error_rate
    assert (binary.low[0], binary.high[0]) == (False, True)


def test_masks_optimised_level_by_level_need_not_be_nested():
    clean, noisy = np.array([[2], [0], [0]]), np.array([[2], [1], [1]])
    first, second = (rs.fit_mask_filter(clean >= level, noisy >= level, axes=1) for level in (1, 2))
    assert second([True]) > first([True])


def test_worked_example():
    table = direct.joint(WORKED.probabilities, added=direct.independent(0.5, 3))
    assert direct.risk(table, EVERY) == pytest.approx(19 / 20)
    masks = rs.design_mask_filter(WORKED, 0.5)
    assert (masks.high.tolist(), masks.low.any(), masks.risk) == ([True, True, False], False, pytest.approx(3 / 4))
    left, right = rs.adaptive_filter([1, 1, 0], WORKED, 0.5), rs.adaptive_filter([0, 1, 1], WORKED, 0.5)
    assert (left.mask.tolist(), left.risk) == ([True, True, False], pytest.approx(5 / 8))
    assert (right.mask.any(), right.risk) == (False, pytest.approx(1 / 3))
    overall = direct.risk(table, codes(rs.adaptive_filter(subsets(3), WORKED, 0.5, axes=1).image))
    assert (overall, direct.least_risk(table)) == pytest.approx((11 / 20, 11 / 20))


@pytest.mark.parametrize("noise", ["union", "intersection"])
def test_adaptive_mask_is_the_best_under_the_conditional_law(noise, rng):
    every, apply = np.arange(16), np.bitwise_and if noise == "union" else np.bitwise_or
    for _ in range(4):
        signal, model, table = direct.noise_case(rng, noise, 2, 2)
        for code, bound in enumerate(subsets(2, 2)):
            given = table * (apply(every, code) == every)
            risks = [direct.risk(given / given.sum(), apply(every, mask)) for mask in every]
            found = rs.adaptive_filter(bound, signal, model, noise=noise)
            assert (found.risk, risks[codes([found.mask])[0]]) == pytest.approx((min(risks), min(risks)), abs=1e-9)


@pytest.mark.parametrize("noise", ["union", "intersection"])
def test_the_loosest_bound_gives_the_best_fixed_mask(noise, rng):
    signal, model, _ = direct.noise_case(rng, noise, 4)
    fixed, loosest = rs.design_mask_filter(signal, model, noise=noise), np.full((16, 4), noise == "union")
    adapted = rs.adaptive_filter(subsets(4), signal, model, noise=noise, bound=loosest, axes=1)
    assert_array_equal(adapted.image, fixed(subsets(4), axes=1))
    assert adapted.risk == pytest.approx(16 * fixed.risk)


@pytest.mark.parametrize("varying", [False, True])
def test_fast_adaptive_mask_equals_the_general_one(varying, rng):
    signal = rs.BooleanModel(rng.random((3, 4)) * 0.2 if varying else 0.1, [1, L_SHAPE | np.eye(3, dtype=bool)])
    clutter, images = rs.BooleanModel(0.15, [(1, 2)]), rng.random((60, 3, 4)) < 0.75
    fast = rs.adaptive_filter(images, signal, clutter, axes=(1, 2))
    general = rs.adaptive_filter(images, signal.law((3, 4)), clutter.law((3, 4)), axes=(1, 2))
    assert_array_equal(fast.image, general.image)
    assert fast.risk == pytest.approx(general.risk)
    dual = rs.adaptive_filter(~images, ~signal, clutter, noise="intersection", axes=(1, 2))
    assert_array_equal([dual.image, dual.mask], [~fast.image, ~fast.mask])


@pytest.mark.parametrize("density", [1e-6, 0.02, 0.04 / 0.96])
@pytest.mark.parametrize("grain", [np.ones((3, 3), bool), L_SHAPE])
def test_at_low_noise_the_adaptive_mask_is_the_opening(grain, density):
    signal = rs.BooleanModel(0.04, grain)
    noisy = rs.add_noise(signal.sample((300, 300), rng=0), 0.03, rng=1)
    assert signal.generating(~noisy) == 0  # Q(Kᶜ) itself underflows
    found = rs.adaptive_filter(noisy, signal, density)
    assert_array_equal(found.image, ndimage.binary_opening(np.pad(noisy, 3, constant_values=1), grain)[3:-3, 3:-3])
    assert found.low_noise


def test_at_high_noise_the_adaptive_mask_erases_objects_and_says_so():
    signal = rs.BooleanModel(0.04, 3)
    clean = signal.sample((100, 100), rng=0)
    noisy = rs.add_noise(clean, 0.3, rng=1)
    found = rs.adaptive_filter(noisy, signal, 0.3)
    assert (found.image != clean).sum() > (noisy != clean).sum()
    assert not found.low_noise
    assert not rs.adaptive_filter(noisy, signal, 0.0417).low_noise  # just above λ / (1 − λ)


def test_a_trace_of_specks_in_the_signal_raises_no_alarm():
    signal = rs.BooleanModel(0.04, (1, 3), (0.01, 0.99))
    noisy = rs.add_noise(signal.sample((100, 100), rng=0), 0.02, rng=1)
    found = rs.adaptive_filter(noisy, signal, 0.02)
    assert found.image.sum() < noisy.sum()
    assert found.low_noise


def test_counting_samples_cannot_stand_in_for_a_model(rng):
    samples = list(rng.random((30, 4, 4)) < 0.5)
    image = np.eye(4, dtype=bool)
    assert rs.estimate_functionals(samples, ~image).generating == 0
    with pytest.raises(ValueError, match="never lies within the bound"):
        rs.adaptive_filter(image, rs.estimate_law(samples, 4), 0.1)
