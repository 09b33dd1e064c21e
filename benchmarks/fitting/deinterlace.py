"""Fit the deinterlacer's network. It needs PyTorch, which the package itself does not."""

import itertools

import cv2
import numpy as np

from benchmarks.fitting.scenes import lettered, noise_like, scene, spread
from benchmarks.footage import brightness
from quatinpaint.filters import deinterlace
from quatinpaint.fitted.weights import weights_file
from quatinpaint.motion.pairs import FINE, Motion

SIZE, EXAMPLES, STEPS, BATCH, PATCH = (288, 176), 2400, 30_000, 16, (28, 36)
WIDTHS, SIDES = (24, 20, 20, 32, 24), (1, 3, 3, 3, 1)
MARGIN = sum(side // 2 * step for side, step in zip(SIDES, deinterlace.DILATIONS, strict=True))


def example(clip, rng):
    """The features, the candidates and what the missing rows lack."""
    video = scene(clip, rng, 5, SIZE)
    video = brightness(lettered(video, rng) if rng.random() < 0.2 else video)
    if rng.random() < 0.3:
        softness = rng.uniform(0.4, 1)
        video = np.stack([cv2.GaussianBlur(frame, (0, 0), softness) for frame in video])
    if rng.random() < 0.1:  # blanking, which stands still beside the picture
        video[:, :, : rng.integers(4, 20)] = video[:, : rng.integers(6)] = 0
    for row in (row for row in (0, 1, -2, -1) if rng.random() < 0.12):  # half lines, and an encoder's padding
        video[:, row] = video[:, row] * rng.uniform(0, 0.6) if rng.random() < 0.7 else rng.uniform(0, 255)
    video = np.rint(video + noise_like(video, rng, spread(rng, 0.3, 5) * (rng.random() < 0.6))).astype("f4")
    parity, shape = int(rng.integers(2)), video.shape[1:]
    fields = [deinterlace.bobbed(frame, (parity + t) % 2) for t, frame in enumerate(video)]
    motion = Motion(lambda t: motion.shrink(fields[t]), shape, np.zeros(5), FINE)
    if rng.random() < 0.3:  # as a large picture's flow is found
        motion.size = SIZE[0] // 2, SIZE[1] // 2
    side = rng.choice([0, 1, -1, None], p=[0.9, 0.04, 0.04, 0.02])  # at a cut, and alone
    others = [2 + (0 if side is None else side * abs(step) or step) for step in deinterlace.STEPS]
    flows = [None if s == 2 else motion.flow(2, s) for s in others]
    sources = deinterlace.sources_of(fields[2], [fields[s] for s in others], flows)
    rows = np.arange(1 - parity, shape[0], 2)
    phases = [cv2.resize(each, (SIZE[0] // 2, len(rows))) for each in deinterlace.row_phases(flows, shape[0])]
    candidates = np.empty((len(rows), deinterlace.CANDIDATES, SIZE[0]), np.float32)
    for y, row in zip(rows, candidates, strict=True):
        deinterlace.row_candidates(sources, y, row)
    found = (
        deinterlace.features_of(sources, phases, rows),
        candidates.swapaxes(0, 1),
        (video[2] - fields[2])[rows],
    )
    features, candidates, lack = (each.astype(np.float16) for each in found)
    return np.pad(features, [(0, 0), (MARGIN, MARGIN), (MARGIN, MARGIN)], "edge"), candidates, lack


def fit(clips):
    import torch

    torch.manual_seed(0)
    rng, convolutions = np.random.default_rng(0), []
    examples = [example(clips[n % len(clips)], rng) for n in range(EXAMPLES)]
    shapes = itertools.pairwise((deinterlace.FEATURES, *WIDTHS))
    for (inputs, outputs), side, step in zip(shapes, SIDES, deinterlace.DILATIONS, strict=True):
        convolutions.append(torch.nn.Conv2d(inputs, outputs, side, dilation=step))
    network = torch.nn.Sequential(*[part for each in convolutions for part in (each, torch.nn.ReLU())][:-1])
    network.to(memory_format=torch.channels_last)
    for each in convolutions[-1].parameters():
        each.data *= 0.05
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.01)
    pace = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=STEPS, pct_start=0.05)
    # Each example counts by the inverse of its own error, as it does in a mean of decibels.
    errors = np.array([np.mean(np.square(each[2], dtype=np.float32)) for each in examples]) / 2

    def patch(n):
        features, candidates, lack = examples[n]
        # The picture's edges get more than their share.
        rooms = np.subtract(features.shape[1:], PATCH)
        y, x = np.clip(rng.integers(-6, rooms + 7), 0, rooms)
        inner = np.s_[..., y : y + PATCH[0] - 2 * MARGIN, 2 * x : 2 * (x + PATCH[1] - 2 * MARGIN)]
        return features[:, y : y + PATCH[0], x : x + PATCH[1]], candidates[inner], lack[inner]

    for _ in range(STEPS):
        chosen = rng.integers(len(examples), size=BATCH)
        features, candidates, lack = (
            torch.from_numpy(np.stack(each)).float() for each in zip(*map(patch, chosen), strict=True)
        )
        weights = network(features.contiguous(memory_format=torch.channels_last))[:, : deinterlace.CANDIDATES]
        mixed = (candidates.unflatten(3, (-1, 2)) * weights[..., None]).sum(1).flatten(2)
        error = ((mixed - lack) ** 2).mean((1, 2))
        errors[chosen] += 0.05 * (error.detach().numpy() - errors[chosen])
        optimiser.zero_grad()
        (error / torch.from_numpy(np.float32(errors[chosen] + 1))).mean().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        pace.step()
    arrays = {
        f"{name}{n}": np.ascontiguousarray(value.detach().numpy())
        for n, each in enumerate(convolutions)
        for name, value in (("weights", each.weight), ("biases", each.bias))
    }
    np.savez_compressed(str(weights_file("deinterlace")), **arrays)
