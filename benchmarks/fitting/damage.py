"""Fit the perceptrons that judge dirt and scratches, and the one that retouches dirt."""

import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.fitting.perceptron import save, train
from benchmarks.fitting.sequences import sequence
from quatinpaint.core.arrays import to_grey, to_wide
from quatinpaint.detection.dirt.evidence import Reel
from quatinpaint.detection.dirt.looks import CONTRAST
from quatinpaint.detection.dirt.retouch import pixels_of
from quatinpaint.detection.dirt.suspects import SIZE
from quatinpaint.detection.dirt.traits import describe
from quatinpaint.detection.dirt.verdict import DIRT_CLASS, GRAIN, SCENE
from quatinpaint.detection.marks import VISIBLE
from quatinpaint.detection.scratches.lines import BAND, Lines, banded
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.motion.pairs import DirtyMotion


def _motion(video, gap):
    motion = DirtyMotion(
        functools.cache(lambda t: motion.shrink(to_grey(video[t]))),
        video.shape[1:3],
        np.zeros(len(video)),
        gap,
    )
    if int(video[0].sum()) % 3 == 0:  # A larger picture's flow is coarser.
        motion.size = motion.size[0] * 5 // 8, motion.size[1] * 5 // 8
        motion.step = np.divide(video.shape[2:0:-1], motion.size, dtype=np.float32)
    return motion


def dirt_samples(video, damage, grain, gap):
    """For each network: traits, answers and weights."""
    reel, rng = (
        Reel(lambda t: to_wide(video[t]), _motion(video, gap), lambda _: None, 1),
        np.random.default_rng(0),
    )
    for t in range(len(video) - 1):
        if not (own := reel.evidence(t)) or not len(suspects := own.suspects):
            continue
        traits, at = np.column_stack([*describe(reel, t, own).values()]), (suspects.ys, suspects.xs)
        sharp = (own.brightness - own.prediction.expected)[at]
        sums = np.pad(
            np.cumsum([damage[t][at] * sharp, grain[t][at] * sharp, sharp**2], 1, float), [(0, 0), (1, 0)]
        )
        dirt, noise, whole = sums[:, suspects.bounds[:, 1]] - sums[:, suspects.bounds[:, 0]]
        classes = np.where(
            dirt > 0.35 * whole, DIRT_CLASS, np.where(dirt + noise > 0.5 * whole, GRAIN, SCENE)
        )
        contrast, area = np.exp(traits[:, CONTRAST]), np.exp(suspects.sketch[:, SIZE])
        # What shows counts for more. Most suspects are faint: keep a few, and let them count for the rest.
        weights = np.minimum(contrast / VISIBLE, 1) ** 2 * np.sqrt(
            1 + area * np.minimum(contrast / 30, 2) ** 2 / 4
        )
        chance = np.clip(weights / np.where(classes == DIRT_CLASS, 1, 4), 0.03, 1)
        kept = rng.random(len(chance)) < chance
        # An erased thing is worse than a blot that stays, and real films have fewer blots than these.
        weights *= np.clip(area * contrast / 600, 1, np.where(classes == SCENE, 6, 2.5))
        yield "dirt", np.float32(traits[kept]), classes[kept], (weights / chance)[kept]
        sizes, ys, xs, bands, traits = pixels_of(own, chosen := (classes == DIRT_CLASS) & (contrast > 5))
        few = rng.random(len(ys)) < np.repeat(np.minimum(3 / sizes, 0.3), sizes)
        weights = np.repeat(sizes**0.5 / (contrast[chosen] + 10), sizes)
        yield (
            "retouch",
            np.float32(traits[few]),
            np.column_stack([bands, damage[t][ys, xs]])[few],
            weights[few],
        )


def line_samples(video, damage, _, gap):
    """The same for lines. A false scratch is long, so it counts for more."""
    lines = Lines(functools.cache(lambda t: banded(video[t], 1)), _motion(video, gap), 1)
    for t, added in enumerate(damage):
        if found := lines.find(t):
            added = added[: len(added) // BAND * BAND].reshape(-1, BAND, added.shape[1]).mean(axis=1)
            share = np.array([np.mean(added[line.bands, line.columns] * line.sign > 1.5) for line in found])
            traits = lines.describe(t, found)
            weights = 2 * traits["length"] * np.where(share > 0.6, 1, 2 * (share < 0.2))
            yield "lines", np.float32(np.column_stack(list(traits.values()))), 1 * (share > 0.6), weights


# What makes the samples, and from how many sequences of each clip.
SAMPLERS = {"dirt": (dirt_samples, 320), "lines": (line_samples, 60)}
WIDTHS = {"dirt": (128, 64, 32, 3), "retouch": (24, 12, 3), "lines": (32, 16, 2)}
# The passes and the jitter of each network. The mean of two that differ does better on real film than either.
MEMBERS = {"dirt": [(32, 0), (16, 0.15)], "retouch": [(32, 0)], "lines": [(24, 0)]}


def joined_rows(rows):
    names = {row[0] for row in rows}
    return [
        (n, *map(np.concatenate, zip(*(row[1:] for row in rows if row[0] == n), strict=True)))
        for n in sorted(names)
    ]


def clip_samples(kind, number, clip):
    sampler, count = SAMPLERS[kind]
    with one_thread_each():
        return joined_rows([row for n in range(count) for row in sampler(*sequence(clip, [number, n], kind))])


def fit_kind(kind, clips):
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        tables = list(pool.map(partial(clip_samples, kind), range(len(clips)), clips))
        whole = {name: rest for name, *rest in joined_rows([row for table in tables for row in table])}
        fits = {
            name: [pool.submit(train, *whole[name], WIDTHS[name], *each) for each in MEMBERS[name]]
            for name in whole
        }
        for name, members in fits.items():
            save(name, [each.result() for each in members])


def fit(clips):
    for kind in SAMPLERS:
        fit_kind(kind, clips)
