import itertools

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import bayesmorph as bm
from bayesmorph import random_sets as rs
from tests.core.cases import scenes
from tests.core.direct import PAD
from tests.core.random_sets import direct
from tests.core.random_sets.direct import codes, subsets

SIGNAL = rs.BooleanModel(0.04, 3)
KINDS = ["union", "intersection", "both"]


def error_at(table, pixel, answers):
    """P(error at a pixel) for the filter that answers pattern y with answers[y]."""
    return table[(np.arange(len(table))[:, None] >> pixel & 1) != answers].sum()


def basis_answers(elements, noise, patterns):
    """The filter's answer to each pattern, with elements as bit masks."""
    elements = np.array(elements, int)[:, None]
    return (patterns & elements != 0).all(axis=0) if noise == "union" else (patterns & elements == elements).any(axis=0)


@pytest.mark.parametrize("noise", KINDS[:2])
def test_universal_formula_equals_enumeration(noise, rng):
    for count in [1, 2, 3, 5] * 5:
        signal, model, table = direct.noise_case(rng, noise, 4)
        elements = rng.integers(0, 16, count)
        predicted = rs.basis_error_rate(subsets(4)[elements], signal, model, noise=noise)
        assert predicted == pytest.approx(error_at(table, 2, basis_answers(elements, noise, np.arange(16))))


@pytest.mark.parametrize("noise", KINDS[:2])
def test_universal_formula_predicts_elements_too_large_to_enumerate(noise):
    elements, clutter = [np.ones((1, 13)), np.ones((13, 1)), np.eye(2)], rs.BooleanModel(0.02, 2)
    signal = SIGNAL if noise == "union" else ~SIGNAL
    clean = signal.sample((600, 600), rng=0)
    found = rs.BasisFilter(elements, noise=noise)(rs.add_noise(clean, clutter, noise=noise, rng=1))
    assert rs.basis_error_rate(elements, signal, clutter, noise=noise) == pytest.approx((found != clean).mean(), 0.02)


@pytest.mark.parametrize("noise", KINDS)
def test_the_table_is_the_best_of_all_filters_on_its_window(noise, rng):
    for _ in range(5):
        signal, model, table = direct.noise_case(rng, noise, 3)
        found = rs.design_table_filter(signal, model, noise=noise)
        least = min(error_at(table, 1, answers) for answers in subsets(8))
        assert (found.error_rate, error_at(table, 1, found.table)) == pytest.approx((least, least))


@pytest.mark.parametrize("noise", KINDS)
@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_elements_are_the_best_of_all(noise, count, rng):
    every = np.arange(16)
    for _ in range(8):
        signal, model, table = direct.noise_case(rng, noise, 4)
        found = rs.design_basis_filter(signal, model, 4, noise=noise, max_elements=count)
        bases = [(), *itertools.combinations_with_replacement(every, count)]
        least = min(error_at(table, 2, basis_answers(basis, noise, every)) for basis in bases)
        assert len(found.elements) <= count
        assert (found.error_rate, error_at(table, 2, found(subsets(4), axes=1)[:, 2])) == pytest.approx((least, least))


def test_greedy_check_values():
    basis, table = rs.design_basis_filter(SIGNAL, 0.3), rs.design_table_filter(SIGNAL, 0.3)
    assert len(basis.elements) == 12
    assert (basis.error_rate, table.error_rate) == pytest.approx((0.0535, 0.0532), abs=5e-5)
    assert rs.basis_error_rate(basis.elements, SIGNAL, 0.3) == pytest.approx(basis.error_rate)


def test_the_table_follows_from_the_moebius_transform_of_the_functionals():
    clutter, every = rs.BooleanModel(0.1, [(1, 2)]), np.arange(512)
    signal_q, noise_q = (np.array([model.generating(k) for k in subsets(3, 3)]) for model in (SIGNAL, clutter))
    both = rs.FiniteLaw.from_generating(signal_q * noise_q).probabilities
    background = (
        rs.FiniteLaw.from_generating(signal_q[every | 16] * noise_q / signal_q[16]).probabilities * signal_q[16]
    )
    found, decided = rs.design_table_filter(SIGNAL, clutter), abs(both - 2 * background) > 1e-12
    assert_array_equal(found.table[decided], (both > 2 * background)[decided])
    assert found.error_rate == pytest.approx(np.minimum(background, both - background).sum())


def test_patterns_far_too_rare_for_the_moebius_transform_are_still_decided():
    row = 0b11111_00000  # the middle row of the window: too thin for a grain, so five pixels of noise
    expected = SIGNAL.generating(np.ones((3, 5))) * 1e-45
    assert rs.noisy_law(SIGNAL, 1e-9, (3, 5)).probabilities[row] / expected == pytest.approx(1)
    assert not rs.design_table_filter(SIGNAL, 1e-9, (3, 5)).table[row]


@pytest.mark.parametrize("noise", KINDS)
def test_models_and_pairs_agree_and_predict_the_error(noise):
    clean = SIGNAL.sample((600, 600), rng=0)
    noisy = rs.add_noise(clean, 0.15, noise=noise, rng=1)
    for design, fit, options in [
        (rs.design_table_filter, rs.fit_table_filter, {}),
        (rs.design_basis_filter, rs.fit_basis_filter, {"noise": noise}),
    ]:
        designed, fitted = design(SIGNAL, 0.15, noise=noise), fit(clean, noisy, **options)
        errors = [(each(noisy) != clean)[1:-1, 1:-1].mean() for each in (designed, fitted)]
        assert fitted.error_rate == pytest.approx(errors[1])
        assert_allclose(errors, designed.error_rate, rtol=0.05)


def test_the_table_from_pairs_is_the_best_on_them_and_skips_missing_pixels(rng):
    clean, noisy = np.ma.masked_equal(rng.choice(3, (2, 20, 9), p=[0.45, 0.45, 0.1]), 2)
    windows = np.ma.stack([noisy[:, :-2], noisy[:, 1:-1], noisy[:, 2:], clean[:, 1:-1]], axis=-1).reshape(-1, 4)
    seen = np.ma.compress_rows(windows)
    least = min((answers[codes(seen[:, :3])] != seen[:, 3]).mean() for answers in subsets(8))
    assert rs.fit_table_filter(clean, noisy, axes=1).error_rate == pytest.approx(least)


def test_unseen_patterns_fall_back_on_a_smaller_window():
    clean = SIGNAL.sample((400, 400), rng=0)
    noisy = rs.add_noise(clean, 0.1, noise="both", rng=1)
    small, large = (rs.fit_table_filter(clean[:100], noisy[:100], window) for window in (3, (3, 5)))
    assert (large(noisy) != clean).mean() < 1.25 * (small(noisy) != clean).mean()
    assert_array_equal(rs.fit_table_filter(np.zeros((5, 5)), np.zeros((5, 5)))(noisy), noisy)


def test_a_table_in_a_volume():
    clean = SIGNAL.sample((60, 60, 60), rng=0)
    table = rs.design_table_filter(SIGNAL, 0.2, bm.disc(1, spacing=(1, 1, 1)))
    assert (table(rs.add_noise(clean, 0.2, rng=1)) != clean).mean() == pytest.approx(table.error_rate, 0.1)


def neighbourhoods(image, footprint, mode):
    """The window's values at each pixel, with a missing one replaced by the pixel's own."""
    padded = np.pad(image, [(side // 2, (side - 1) // 2) for side in footprint.shape], PAD[mode])
    values = np.lib.stride_tricks.sliding_window_view(padded, footprint.shape)[..., footprint]
    return np.where(np.isnan(values), image[..., None], values)


@given(scenes(largest_side=3))
def test_window_filters_equal_a_plain_loop(scene):
    (image, footprint, mode), rng = scene, np.random.default_rng(0)
    footprint.ravel()[np.flatnonzero(footprint)[14:]] = False
    footprint[tuple(np.array(footprint.shape) // 2)] = True
    binary, table = np.round(image), rng.random(2 ** footprint.sum()) < 0.5
    expected = table[(neighbourhoods(binary, footprint, mode) == 1) @ 2 ** np.arange(footprint.sum())]
    assert_array_equal(rs.TableFilter(footprint, table)(binary, mode=mode), expected + 0 * image)
    elements = [footprint, np.flip(footprint)]
    values = [neighbourhoods(image, element, mode) for element in elements]
    hit, inside = np.min([each.max(-1) for each in values], 0), np.max([each.min(-1) for each in values], 0)
    assert_array_equal(rs.BasisFilter(elements)(image, mode=mode), hit + 0 * image)
    assert_array_equal(rs.BasisFilter(elements, noise="intersection")(image, mode=mode), inside + 0 * image)


@pytest.mark.parametrize("noise", KINDS)
def test_an_increasing_filter_on_every_level_is_its_flat_grey_version(noise, rng):
    basis, image = rs.design_basis_filter(SIGNAL, 0.2, noise=noise), rng.integers(-3, 4, (12, 12)) ** 3
    assert_array_equal(basis(image, nodata=8), rs.filter_levels(image, basis, nodata=8))


def test_levels_of_a_majority_table_give_the_median_filter(rng):
    image = rng.integers(0, 9, (10, 12), np.uint8) * 30
    majority = rs.TableFilter(np.ones((3, 3)), direct.area(np.arange(512)) > 4)
    assert_array_equal(rs.filter_levels(image, majority), ndimage.median_filter(image, 3), strict=True)


def test_levels_that_are_not_nested_still_bound_the_l1_error(rng):
    clean, noisy = rng.integers(0, 5, (2, 20, 20))
    table = rs.TableFilter(np.ones((3, 3)), rng.random(512) < 0.5)
    levels = np.array([table(noisy >= level) for level in range(1, 5)])
    assert (levels[1:] > levels[:-1]).any()
    assert_array_equal(rs.filter_levels(noisy, table), levels.sum(axis=0))
    total = sum((level != (clean >= t)).sum() for t, level in enumerate(levels, 1))
    assert abs(rs.filter_levels(noisy, table) - clean).sum() < total


@pytest.mark.parametrize("axes", [None, (1, 2)])
def test_counting_in_slabs_sees_each_window_once(axes, rng, monkeypatch):
    clean, noisy = np.ma.masked_equal(rng.choice(3, (2, 11, 6, 7), p=[0.49, 0.49, 0.02]), 2)
    window = np.ones((3, 1, 2) if axes is None else (3, 2), bool)

    def counted():
        return (
            rs.estimate_functionals(clean, window, axes=axes),
            rs.estimate_law(clean, window, axes=axes).probabilities.tolist(),
            rs.fit_table_filter(clean, noisy, window, axes=axes).error_rate,
        )

    whole = counted()
    monkeypatch.setattr("bayesmorph.core.random_sets.parts._SLAB_PIXELS", 90)
    assert counted() == whole
