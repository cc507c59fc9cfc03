import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from bayesmorph import spectrum as sp


@pytest.mark.parametrize(
    ("shape", "basis"), [((90, 90), "octagon"), ((90, 90), "disc"), ((40, 40), "diagonal"), ((30, 30, 30), "square")]
)
def test_grains_that_do_not_interfere_keep_their_bands(shape, basis):
    scene = sp.simulate_grains(shape, [0, 3, 8, 4], [30, 8, 0, 3], basis, rng=1)
    signal, clutter, both = (
        sp.opening_spectrum(x, basis, max_size=4) for x in (scene.signal, scene.clutter, scene.image)
    )
    assert_array_equal(both.size_map, signal.size_map + clutter.size_map)
    assert ndimage.label(scene.image, np.ones((3,) * len(shape)))[1] == len(scene.grains)
    areas = [element.sum() for element in sp.basis_elements(basis, 4, spacing=(1,) * len(shape))]
    for spectrum, is_signal in ((signal, True), (clutter, False)):
        counts = np.bincount([grain.band - 1 for grain in scene.grains if grain.signal == is_signal], minlength=4)
        assert_array_equal(spectrum.areas, counts * areas)
    assert scene.overlap_factor == 1


def test_the_list_redraws_the_image_and_the_seed_repeats_it():
    arguments = (50, 60), [[0, 0, 5], [0, 0, 0]], [[0, 0, 0], [0, 4, 6]], ["square", "horizontal"]
    scene, redrawn = sp.simulate_grains(*arguments, rng=2), np.zeros((50, 60), bool)
    for grain in scene.grains:
        element = sp.basis_elements(arguments[-1][grain.basis], grain.band)[-1]
        redrawn[tuple((np.argwhere(element) + grain.corner).T)] = True
    assert_array_equal(redrawn, scene.image)
    assert sp.simulate_grains(*arguments, rng=2).grains == scene.grains != sp.simulate_grains(*arguments, rng=3).grains


def test_counts_are_poisson_and_the_model_predicts_the_mean_error(rng):
    model = (48, 48), [1, 6, 2], [9, 2, 3], "square"
    scenes, best = [sp.simulate_grains(*model, rng=rng) for _ in range(300)], sp.design_band_filter(*model)
    counts = [len(scene.grains) for scene in scenes]
    assert_allclose([np.mean(counts), np.var(counts)], 23, rtol=0.2)
    images, signals = np.array([[scene.image, scene.signal] for scene in scenes]).swapaxes(0, 1)
    assert (best(images, axes=(1, 2)) != signals).sum() / 300 == pytest.approx(best.error, rel=0.1)


def test_overlap_factor():
    assert sp.overlap_factor(0.317) == pytest.approx(0.857, abs=5e-4)
    assert sp.overlap_factor(0) == 1
    scene = sp.simulate_grains((400, 400), [0, 0, 0.317 * 400**2 / 21], [0, 0, 0], overlap=True, rng=0)
    assert scene.overlap_factor == pytest.approx(0.857, abs=0.015)


@pytest.mark.parametrize(
    ("counts", "message"), [([0, 60], "no free place"), ([0] * 5 + [1], "larger than the frame"), ([1e9], "at most")]
)
def test_refusals(counts, message):
    with pytest.raises(ValueError, match=message):
        sp.simulate_grains((10, 10), counts, np.zeros(len(counts)), rng=0)
