"""Fit the detector's networks again: python -m benchmarks.fit FOLDER

Only the clips in FOLDER/training are used, with simulated damage. No benchmark uses those clips.
"""

import argparse
import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import scipy

from benchmarks.clips import read_video
from benchmarks.training import sequence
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
from quatinpaint.fitted.perceptron import activations
from quatinpaint.motion.pairs import DirtyMotion


def _motion(video, gap):
    motion = DirtyMotion(
        functools.cache(lambda t: motion.shrink(to_grey(video[t]))),
        video.shape[1:3],
        np.zeros(len(video)),
        gap,
    )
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
        weights *= np.where(classes == SCENE, np.clip(area * contrast / 600, 1, 3), 1)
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
SAMPLERS = {"dirt": (dirt_samples, 220), "lines": (line_samples, 60)}
WIDTHS = {"dirt": (128, 64, 32, 3), "retouch": (24, 12, 3), "lines": (32, 16, 2)}
# The passes and the jitter of each network. The mean of two that differ does better on real film than either.
MEMBERS = {"dirt": [(32, 0), (16, 0.15)], "retouch": [(32, 0)], "lines": [(24, 0)]}


def joined_rows(rows):
    names = {row[0] for row in rows}
    return [
        (n, *map(np.concatenate, zip(*(row[1:] for row in rows if row[0] == n), strict=True)))
        for n in sorted(names)
    ]


def clip_samples(kind, number, path):
    clip, (sampler, count) = read_video(path), SAMPLERS[kind]
    with one_thread_each():
        return joined_rows([row for n in range(count) for row in sampler(*sequence(clip, [number, n], kind))])


def missed(limits, layers, traits, classes, weights):
    """The share of the damage that is missed when 1, 3 and 10% of the finds are not damage."""
    output = activations(layers, np.clip(traits, *limits))[-1]
    order = np.argsort(scipy.special.logsumexp(output[:, :-1], axis=1) - output[:, -1])
    true, every = np.cumsum((weights * (classes == classes.max()))[order]), np.cumsum(weights[order])
    return [
        f"{1 - true[true >= (1 - false) * every].max(initial=0) / true[-1]:.0%}"
        for false in (0.01, 0.03, 0.1)
    ]


def fit(kind, data):
    clips = sorted((data / "training").glob("*.mp4"))
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        tables = list(pool.map(partial(clip_samples, kind), range(len(clips)), clips))
        kept, apart, whole = (
            {name: rest for name, *rest in joined_rows([row for table in part for row in table])}
            for part in ([t for n, t in enumerate(tables) if n % 4], tables[::4], tables)
        )
        fits = {
            name: [pool.submit(train, *whole[name], WIDTHS[name], *each) for each in MEMBERS[name]]
            for name in whole
        }
        trial = missed(*pool.submit(train, *kept[kind], WIDTHS[kind], 12).result(), *apart[kind])
        print(f"{kind}: on four clips left out, it misses {', '.join(trial)}", flush=True)
        for name, members in fits.items():
            save(name, [each.result() for each in members])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fit", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of test footage")
    parser.add_argument("--only", choices=SAMPLERS)
    given = parser.parse_args()
    for model in [given.only] if given.only else SAMPLERS:
        fit(model, given.data)
