"""Haralick, Dougherty and Katz: the band filter on simulated grains, against the best opening and median."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

from bayesmorph import spectrum
from benchmarks.timing import table

SHAPE, IMAGES = (256, 256), 20
SIGNAL = np.array([0, 0, 0, 14, 14, 3, 0, 0, 3, 3])
CLUTTER = np.array([300, 120, 40, 3, 0, 8, 6, 0, 0, 0])
PLACEMENTS = {"non-interfering": (False, 1), "overlap allowed": (True, 1), "overlap, counts × 3": (True, 3)}
BANDS = np.arange(1, len(SIGNAL) + 1)


def _median(images, side):
    return ndimage.uniform_filter(images.astype(float), (1, side, side)) > 0.5


def _trial(overlap, factor, rng):
    """The clean test images, each method's estimate of them, and the filters from the model and from pairs."""
    model = SHAPE, factor * SIGNAL, factor * CLUTTER
    scenes = [spectrum.simulate_grains(*model, overlap=overlap, rng=rng) for _ in range(2 * IMAGES)]
    clean, noisy = np.array([[scene.signal, scene.image] for scene in scenes]).swapaxes(0, 1)
    modelled = spectrum.design_band_filter(*model)
    learnt = spectrum.fit_band_filter(list(clean[:IMAGES]), list(noisy[:IMAGES]), max_size=len(BANDS))
    clean, noisy = clean[IMAGES:], noisy[IMAGES:]
    # The baselines are tuned on the test images, which favours them.
    opening = spectrum.fit_band_filter(clean, noisy, max_size=len(BANDS), axes=(1, 2)).best_opening()
    medians = [_median(noisy, side) for side in range(3, 16, 2)]
    estimates = {
        "Noisy": noisy,
        "Best opening": opening(noisy),
        "Best median": min(medians, key=lambda estimate: np.count_nonzero(estimate != clean)),
        "Band filter, model": modelled(noisy, axes=(1, 2)),
        "Band filter, pairs": learnt(noisy, axes=(1, 2)),
    }
    return clean, estimates, modelled, learnt


def _figure(clean, estimates, learnt):
    figure, axes = plt.subplots(2, 3, figsize=(12, 8), layout="constrained")
    plot, truth, *panels = axes.flat
    for shift, areas, label in ((-0.2, learnt.signal_areas, "signal"), (0.2, learnt.clutter_areas, "clutter")):
        plot.bar(BANDS + shift, areas / IMAGES, 0.4, label=label)
    plot.set(xticks=BANDS, xlabel="Band", ylabel="Pixels per image", title=f"Bands kept: {learnt.bands}")
    plot.legend()
    truth.imshow(clean[0], cmap="gray")
    truth.set(title="Signal", xticks=[], yticks=[])
    # Indexed by whether a pixel is signal, and whether it was kept.
    colours = np.array([[(0, 0, 0), (255, 127, 14)], [(31, 119, 180), (255, 255, 255)]], np.uint8)
    for panel, name in zip(panels, ("Noisy", "Best opening", "Best median", "Band filter, pairs"), strict=True):
        estimate = estimates[name][0]
        panel.imshow(colours[clean[0].astype(int), estimate.astype(int)])
        panel.set(title=f"{name}: {np.mean(estimate != clean[0]):.2%} wrong", xticks=[], yticks=[])
    figure.supxlabel("Orange: clutter kept. Blue: signal lost.")
    return figure


def run():
    """The table of wrong pixels, and a figure of the first non-interfering test image."""
    rng, rows = np.random.default_rng(0), []
    trials = [_trial(overlap, factor, rng) for overlap, factor in PLACEMENTS.values()]
    for name, (clean, estimates, modelled, learnt) in zip(PLACEMENTS, trials, strict=True):
        errors = [100 * (estimate != clean).mean(axis=(1, 2)) for estimate in estimates.values()]
        cells = [f"{error.mean():.2f} ± {error.std(ddof=1) / np.sqrt(IMAGES):.2f}" for error in errors]
        rows.append([name, *cells, f"{100 * modelled.error_rate:.2f}", ", ".join(map(str, learnt.bands))])
    clean, estimates, modelled, learnt = trials[0]
    caption = f"Wrong pixels in %, ± standard error. The model keeps bands {modelled.bands}.\n\n"
    return caption + table(["Placement", *estimates, "Formula", "Bands from pairs"], rows), _figure(
        clean, estimates, learnt
    )
