"""Fit the perceptrons that judge dirt and scratches, and the one that retouches dirt.

Clean clips are given made-up damage, so the right answer is known for each candidate that the detector
finds. `video` is 8-bit RGB. `damage` and `grain` are the levels of brightness that were added to it, and
`gap` is how far away the nearest frame is that shares no dirt. Weights were chosen by trial.
"""

import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.fitting.perceptron import save, train
from benchmarks.fitting.probe import fingerprints
from benchmarks.fitting.sequences import sequence
from quatinpaint.core.arrays import to_grey, to_wide
from quatinpaint.detection.dirt.appearance import LOG_CONTRAST
from quatinpaint.detection.dirt.candidates import INSIDE, RIM
from quatinpaint.detection.dirt.evidence import Reel
from quatinpaint.detection.dirt.features import describe
from quatinpaint.detection.dirt.retouch import pixels_of
from quatinpaint.detection.dirt.verdict import DIRT_CLASS, GRAIN, SCENE
from quatinpaint.detection.marks import VISIBLE
from quatinpaint.detection.scratches.lines import BAND, Lines, banded
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.motion.pairs import DirtyMotion

_DIRT_SHARE = 0.35  # of a candidate's residual that must be damage, for it to be dirt
_GRAIN_SHARE = 0.5  # that must be damage or grain, for it not to be the scene
_FAINTEST_RETOUCHED = 5  # levels of contrast
_FAINTEST_SCRATCH = 1.5  # levels
# A line is a scratch if more of it lies on one, and the scene's if less does. Those between are not used.
_SCRATCH_SHARE, _SCENE_SHARE = 0.6, 0.2


class Samples(NamedTuple):
    """Training rows for one network."""

    network: str
    features: np.ndarray
    answers: np.ndarray
    weights: np.ndarray


def _motion(video, gap):
    """Return the video's motion. For a third of all videos it is coarser, as a larger picture's would be."""
    shots = np.zeros(len(video))
    small = functools.cache(lambda t: motion.shrink(to_grey(video[t])))
    motion = DirtyMotion(small, video.shape[1:3], shots, gap)
    if int(video[0].sum()) % 3 == 0:
        motion.size = motion.size[0] * 5 // 8, motion.size[1] * 5 // 8
        motion.step = np.divide(video.shape[2:0:-1], motion.size, dtype=np.float32)
    return motion


def _true_classes(evidence, damage, grain):
    """Return each candidate's class, by the shares of its residual that one frame's damage and grain make."""
    candidates = evidence.candidates
    listed = candidates.ys, candidates.xs
    residual = (evidence.brightness - evidence.prediction.expected)[listed]
    products = [damage[listed] * residual, grain[listed] * residual, residual**2]
    running = np.pad(np.cumsum(products, axis=1, dtype=float), [(0, 0), (1, 0)])
    dirt, noise, whole = running[:, candidates.bounds[:, RIM]] - running[:, candidates.bounds[:, INSIDE]]
    return np.select(
        [dirt > _DIRT_SHARE * whole, dirt + noise > _GRAIN_SHARE * whole], [DIRT_CLASS, GRAIN], SCENE
    )


def _verdict_samples(features, classes, contrast, area, rng):
    """Return weighted rows for the network that classifies candidates, from a random part of them."""
    # What shows counts for more. Most candidates are faint: keep a few, and let them count for the rest.
    visibility = np.minimum(contrast / VISIBLE, 1) ** 2
    weights = visibility * np.sqrt(1 + area * np.minimum(contrast / 30, 2) ** 2 / 4)
    chance = np.clip(weights / np.where(classes == DIRT_CLASS, 1, 4), 0.03, 1)
    kept = rng.random(len(chance)) < chance
    # An erased object is worse than a blot that stays, and real films have fewer blots than these.
    weights *= np.clip(area * contrast / 600, 1, np.where(classes == SCENE, 6, 2.5))
    return Samples("dirt", np.float32(features[kept]), classes[kept], (weights / chance)[kept])


def _retouch_samples(evidence, chosen, contrast, damage, rng):
    """Return rows for the retouching network, from a few pixels of each chosen candidate.

    An answer is the three bands of the residual, and then the damage that their shares should add up to.
    """
    pixels = pixels_of(evidence, chosen)
    sizes = pixels.sizes
    kept = rng.random(len(pixels.ys)) < np.repeat(np.minimum(3 / sizes, 0.3), sizes)
    weights = np.repeat(sizes**0.5 / (contrast[chosen] + 10), sizes)
    answers = np.column_stack([pixels.bands, damage[pixels.ys, pixels.xs]])
    return Samples("retouch", np.float32(pixels.features[kept]), answers[kept], weights[kept])


def dirt_samples(video, damage, grain, gap):
    """Yield samples for the "dirt" and the "retouch" network, from each frame but the last."""
    reel = Reel(lambda t: to_wide(video[t]), _motion(video, gap), skip=lambda _: None, scale=1)
    rng = np.random.default_rng(0)
    for t in range(len(video) - 1):
        evidence = reel.evidence(t)
        if evidence is None or not len(evidence.candidates):
            continue
        features = describe(reel, t, evidence).network_input()
        classes = _true_classes(evidence, damage[t], grain[t])
        contrast = np.exp(features[:, LOG_CONTRAST])
        yield _verdict_samples(features, classes, contrast, evidence.candidates.areas, rng)
        chosen = (classes == DIRT_CLASS) & (contrast > _FAINTEST_RETOUCHED)
        yield _retouch_samples(evidence, chosen, contrast, damage[t], rng)


def line_samples(video, damage, _grain, gap):
    """Yield samples for the "lines" network, from each frame that has lines."""
    lines = Lines(functools.cache(lambda t: banded(video[t], 1)), _motion(video, gap), 1)
    for t, added in enumerate(damage):
        found = lines.find(t)
        if not found:
            continue
        bands = added[: len(added) // BAND * BAND].reshape(-1, BAND, added.shape[1]).mean(axis=1)
        on_scratch = np.array(
            [np.mean(bands[line.bands, line.columns] * line.sign > _FAINTEST_SCRATCH) for line in found]
        )
        is_scratch = on_scratch > _SCRATCH_SHARE
        features = lines.describe(t, found)
        # Removing a line of the scene is the worse mistake, and the longer the worse.
        weights = 2 * features.length * np.select([is_scratch, on_scratch < _SCENE_SHARE], [1, 2], 0)
        yield Samples("lines", np.float32(np.column_stack(features)), is_scratch.astype(int), weights)


# What makes the samples, and from how many sequences of each clip.
SAMPLERS = {"dirt": (dirt_samples, 320), "lines": (line_samples, 60)}
# The outputs of each layer.
WIDTHS = {"dirt": (128, 64, 32, 3), "retouch": (24, 12, 3), "lines": (32, 16, 2)}
# The passes and the jitter of each network. The mean of two that differ does better on real film than either.
MEMBERS = {"dirt": [(32, 0), (16, 0.15)], "retouch": [(32, 0)], "lines": [(24, 0)]}


def joined_samples(parts):
    """Return one `Samples` for each network, with all its rows in these parts."""
    joined = []
    for network in sorted({part.network for part in parts}):
        own = [part for part in parts if part.network == network]
        features = np.concatenate([part.features for part in own])
        answers = np.concatenate([part.answers for part in own])
        weights = np.concatenate([part.weights for part in own])
        joined.append(Samples(network, features, answers, weights))
    return joined


def clip_samples(kind, number, clip):
    """Return the samples of one kind of damage from one clip, whose `number` seeds that damage."""
    sampler, count = SAMPLERS[kind]
    parts = []
    with one_thread_each():
        for n in range(count):
            parts.extend(sampler(*sequence(clip, [number, n], kind)))
        return joined_samples(parts)


def fit_kind(kind, clips):
    """Fit and save the networks for one kind of damage: "dirt" or "lines"."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        by_clip = pool.map(functools.partial(clip_samples, kind), range(len(clips)), clips)
        parts = [part for own in by_clip for part in own]
        fits = {}
        for network, features, answers, weights in joined_samples(parts):
            fits[network] = [
                pool.submit(train, features, answers, weights, WIDTHS[network], passes, jitter)
                for passes, jitter in MEMBERS[network]
            ]
        for network, members in fits.items():
            save(network, [member.result() for member in members], fingerprint=fingerprints()[network])


def fit(clips):
    """Fit and save all three networks."""
    for kind in SAMPLERS:
        fit_kind(kind, clips)
