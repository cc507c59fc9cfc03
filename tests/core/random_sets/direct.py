"""Brute force on tiny frames, with subsets as bit masks."""

import itertools

import numpy as np

from bayesmorph import random_sets as rs

# Pixels 1, 2, 3: X is ∅, {1, 2}, {2, 3} or {1, 2, 3}.
WORKED = rs.FiniteLaw([0.5, 0, 0, 0.3, 0, 0, 0.1, 0.1])


def subsets(*shape):
    """Every subset of a frame, as a stack of bool arrays in the order of their bit masks."""
    pixels = int(np.prod(shape))
    return (np.arange(1 << pixels)[:, None] >> np.arange(pixels) & 1).astype(bool).reshape(-1, *shape)


def codes(stack):
    rows = np.reshape(stack, (len(stack), -1))
    return rows @ (1 << np.arange(rows.shape[1]))


def area(code):
    return np.bitwise_count(code).astype(int)


def random_law(rng, *shape):
    return rs.FiniteLaw(rng.dirichlet(np.full(2 ** int(np.prod(shape)), 0.3)), np.ones(shape, bool))


def independent(density, pixels):
    sets = subsets(pixels)
    return np.where(sets, density, 1 - np.asarray(density)).prod(axis=1)


def joint(signal, removed=None, added=None):
    """P(X = x, Y = y), from the probabilities of the subsets for each set."""
    every, table = np.arange(len(signal)), np.zeros((len(signal),) * 2)
    lost, gained = ([1.0] if law is None else law for law in (removed, added))
    for (hole, a), (speck, b) in itertools.product(enumerate(lost), enumerate(gained)):
        np.add.at(table, (every, every & ~hole | speck), np.asarray(signal) * a * b)
    return table


def risk(table, estimates):
    """E|X Δ X̂| for the filter that answers pattern y with estimates[y]."""
    return np.sum(table * area(np.arange(len(table))[:, None] ^ estimates))


def least_risk(table):
    covered = subsets(len(table).bit_length() - 1).T @ table
    return np.minimum(covered, table.sum(axis=0) - covered).sum()


def noise_case(rng, noise, *shape):
    """Random laws of signal and noise, and their joint table."""
    signal, removed, added = (random_law(rng, *shape) for _ in range(3))
    model = {"union": added, "intersection": removed, "both": (removed, added)}[noise]
    lost = None if noise == "union" else removed.probabilities
    return signal, model, joint(signal.probabilities, lost, None if noise == "intersection" else added.probabilities)


def boolean_law(intensities, grains, probabilities, pixels):
    """The law of a Boolean model on a row, from its definition. `grains` are offsets; germs are a dict by position."""
    law = np.zeros(1 << pixels)
    for choice in itertools.product(range(-1, len(grains)), repeat=len(intensities)):
        chance, covered = 1.0, set()
        for (germ, intensity), grain in zip(intensities.items(), choice, strict=True):
            chance *= 1 - intensity if grain < 0 else intensity * probabilities[grain]
            covered |= {germ + offset for offset in grains[grain]} if grain >= 0 else set()
        law[sum(1 << z for z in covered if 0 <= z < pixels)] += chance
    return law


def opening(image, elements):
    """The flat opening by translates that lie wholly in the frame."""
    result = np.zeros_like(image)
    for element in elements:
        for corner in np.ndindex(*np.maximum(np.subtract(image.shape, element.shape) + 1, 0)):
            place = tuple(map(slice, corner, np.add(corner, element.shape)))
            result[place][element] = np.maximum(result[place][element], image[place][element].min())
    return result


def open_sets(shape, elements):
    """The bit masks of all unions of translates."""
    found = {0}
    for element in elements:
        for corner in np.ndindex(*np.subtract(shape, element.shape) + 1):
            placed = np.zeros(shape, bool)
            placed[tuple(map(slice, corner, np.add(corner, element.shape)))] = element
            found |= {code | int(codes([placed])[0]) for code in found}
    return np.array(sorted(found))
