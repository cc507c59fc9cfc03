"""Statistical closings and the weak membrane on a photograph with dropouts, and a family of shapes."""

import math

import numpy as np
from scipy import ndimage
from skimage import data, metrics

import bayesmorph as bm
from benchmarks.experiments.figures import gallery
from benchmarks.timing import table


def run():
    rng, clean = np.random.default_rng(0), data.camera()[::2, ::2].astype(float)
    pepper = rng.random(clean.shape) < 0.05
    noisy = np.where(pepper, 0, rng.normal(clean, 10))
    images = {"noisy": noisy}
    for beta in 0, 1, 2, 5, 10, 20, math.inf:
        images[f"closing, β = {beta:g}"] = bm.statistical_closing(noisy, beta, data_range=255)
    for estimator in "exact", "joint":
        images[f"{estimator} closing, β = 5"] = bm.statistical_closing(noisy, 5, estimator=estimator, data_range=255)
    images["3×3 median"] = ndimage.median_filter(noisy, 3)
    tuned = {"smoothness": 0.3, "edge_height": (1000 / 0.3) ** 0.5, "outlier_height": 600**0.5, "beta": 0.01 * 255**2}
    rejected = {}
    for name, options in ("paper's values", {"preset": "paper"}), ("λ 0.3, ν 1000, μ 600", tuned), ("defaults", {}):
        result, title = bm.weak_membrane(noisy, data_range=255, **options), f"membrane, {name}"
        images[title] = result.image
        rejected[title] = [
            f"{100 * np.mean(result.outliers[part] > 0.5):.0f}" for part in (pepper & (clean > 80), ~pepper)
        ]
    rows = [
        [name, f"{metrics.peak_signal_noise_ratio(clean, image, data_range=255):.1f}", *rejected.get(name, ["", ""])]
        for name, image in images.items()
    ]
    shape = ~data.horse()[::3, ::3]
    shapes = {f"shape, β = {beta:g}": bm.statistical_shape(shape, beta, 5) for beta in (0, 1, 2, math.inf)}
    figure = gallery(images | {"rejected pixels": result.outliers > 0.5, "shape": shape} | shapes)
    return table(["Filter", "PSNR, dB", "Bright dropouts rejected, %", "Good pixels rejected, %"], rows), figure
