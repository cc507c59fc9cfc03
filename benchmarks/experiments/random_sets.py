"""Random sets: optimal filters against tuned openings and medians, on Boolean models of squares."""

from functools import partial

import numpy as np
from matplotlib import pyplot as plt
from scipy import ndimage

import bayesmorph as bm
from bayesmorph import random_sets as rs
from benchmarks.timing import table

SHAPE, IMAGES, MARGIN, TRAINING_PAIRS = (256, 256), 20, 12, 50
FRAME = {"axes": (1, 2)}
WINDOW_21 = bm.disc(2.5)
SMALL = rs.BooleanModel(0.04, 3)
CASES = [
    ("side 3, λ = 0.04", "pixels, 0.02", SMALL, 0.02),
    ("side 3, λ = 0.04", "pixels, 0.3", SMALL, 0.3),
    ("sides 7, 9, 11, λ = 0.004", "pixels, 0.3", rs.BooleanModel(0.004, (7, 9, 11)), 0.3),
    ("side 3, λ = 0.03", "side 11, λ = 0.002", rs.BooleanModel(0.03, 3), rs.BooleanModel(0.002, 11)),
]


def draw(model, count, rng):
    return np.array([model.sample(SHAPE, rng=rng) for _ in range(count)])


def wrong(estimate, clean):
    return (estimate != clean)[:, MARGIN:-MARGIN, MARGIN:-MARGIN].mean()


def percent(share):
    return f"{100 * share:.2f}"


def measured(estimate, clean, predicted=None):
    return percent(wrong(estimate, clean)) + ("" if predicted is None else f" ({percent(predicted)})")


def tuned_peers(clean, noisy):
    """The square opening and the median that do best on the test images themselves."""
    openings = (rs.map_filter(noisy, side, **FRAME) for side in range(1, 12))
    medians = (ndimage.uniform_filter(noisy * 1.0, side, **FRAME) > 0.5 for side in range(3, 12, 2))
    error = partial(wrong, clean=clean)
    return {"Opening": min(openings, key=error), "Median": min(medians, key=error)}


def stationary_case(signal, clutter, rng):
    """The cells of one row of the table, and the images behind them."""
    clean = draw(signal, IMAGES, rng)
    noisy = rs.add_noise(clean, clutter, rng=rng, **FRAME)
    adapted = rs.adaptive_filter(noisy, signal, clutter, **FRAME)
    filters = {
        "Basis 3×3": rs.design_basis_filter(signal, clutter),
        "Table 3×3": rs.design_table_filter(signal, clutter),
        "Table 21": rs.design_table_filter(signal, clutter, WINDOW_21),
    }
    results = {"Noisy": noisy, **tuned_peers(clean, noisy), "Adaptive": adapted.image}
    results |= {name: fitted(noisy, **FRAME) for name, fitted in filters.items()}
    predicted = {name: fitted.error_rate for name, fitted in filters.items()}
    predicted["Adaptive"] = adapted.risk / noisy.size
    cells = {name: measured(result, clean, predicted.get(name)) for name, result in results.items()}
    cells["Adaptive"] += "" if adapted.low_noise else " !"
    return cells, {"Clean": clean, **results}


def striped_case(rng):
    """Signal and clutter follow one law, in alternate stripes, so only their position tells them apart."""
    model, stripes = rs.BooleanModel(0.03, (3, 5)), (np.arange(SHAPE[0]) // 32 % 2 == 0)[:, None]

    def pairs(count):
        clean = draw(model, count, rng) & stripes
        speckled = rs.add_noise(clean, (0.02, 0.02), noise="both", rng=rng, **FRAME)
        return clean, speckled | draw(model, count, rng) & ~stripes

    training, (clean, noisy) = pairs(TRAINING_PAIRS), pairs(IMAGES)
    results, predicted = {"Noisy": noisy, **tuned_peers(clean, noisy)}, {}
    for count in (1, 5, TRAINING_PAIRS):
        name, masks = f"Masks from {count}", rs.fit_mask_filter(*(side[:count] for side in training), **FRAME)
        results[name], predicted[name] = masks(noisy, **FRAME), masks.error_rate
    cells = {name: measured(result, clean, predicted.get(name)) for name, result in results.items()}
    return cells, {"Clean": clean, **results, "Mask W₂": masks.high[None]}


def model_fit(rng):
    true = rs.BooleanModel(0.02, (1, 3, 5), (0.2, 0.5, 0.3))
    models = {"True": true, "Fitted": rs.fit_boolean_model(draw(true, IMAGES, rng), **FRAME)}
    rows = [[name, f"{m.intensity:.4f}", *(f"{p:.3f}" for p in m.probabilities)] for name, m in models.items()]
    return table(["Model", "λ", "Side 1", "Side 3", "Side 5"], rows)


def gallery(rows, labels):
    figure, axes = plt.subplots(len(rows), len(rows[0]), figsize=(14, 10), layout="constrained")
    for images, label, panels in zip(rows, labels, axes, strict=True):
        panels[0].set_ylabel(label, fontsize=9)
        for (name, stack), panel in zip(images.items(), panels, strict=True):
            panel.imshow(stack[0, 80:176, 80:176], cmap="gray", vmin=0, vmax=1, interpolation="nearest")
            panel.set(title=name, xticks=[], yticks=[])
    return figure


def run():
    rng = np.random.default_rng(0)
    cells, images = zip(*(stationary_case(signal, clutter, rng) for *_, signal, clutter in CASES), strict=True)
    striped_cells, striped_images = striped_case(rng)
    rows = [[*case[:2], *row.values()] for case, row in zip(CASES, cells, strict=True)]
    tables = [
        "Wrong pixels in %. In brackets: the prediction, or for the adaptive mask its risk given the bound.",
        "! marks an adaptive mask outside its low-noise range.\n",
        table(["Signal", "Union noise", *cells[0]], rows),
        "Stripes: wrong pixels in %, with the error on the training pairs in brackets.\n",
        table(list(striped_cells), [striped_cells.values()]),
        model_fit(rng),
    ]
    labels = [f"{signal}\nnoise: {noise}" for signal, noise, *_ in CASES]
    return "\n".join(tables), gallery([*images, striped_images], [*labels, "stripes of signal\nand of clutter"])
