"""Fit the perceptron that tells which fields show the same moment, on tapes and scans of every scan type."""

import io
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import av
import cv2
import numpy as np

from benchmarks.fitting.perceptron import save, train
from benchmarks.fitting.scenes import drawn, lettered, noise_like, rained_on, scene, spread
from benchmarks.footage import as_bytes, brightness
from quatinpaint.simulation.dirt import soil
from quatinpaint.timing.evidence import ANSWERS, answer, compare, field_thumbnails, with_context

FRAMES, TAPES, _BATCHES = 10, 9000, 12
SIZES = (64, 48), (128, 96), (176, 144), (256, 192), (320, 240), (400, 288)
# How many fields each picture lasts, in turn; and whether the first may start within a frame.
RHYTHMS = [
    *[((2,), False), ((1,), False)] * 4,
    *[((2, 3), True)] * 4,
    *[((2,), True), ((3, 3, 4), True), ((5,), True), ((3,), True)],
    *[
        ((4,), False),
        ((2, 4, 4), False),
        ((2, 2, 2, 4), False),
        ((2, 2, 4), False),
        ((4, 6), False),
        ((10,), False),
    ],
]


def _pictures(clips, rng, count, size):
    """Their brightness, with what belongs to the film: its grain, flicker and dirt."""
    clip, style = clips[rng.integers(len(clips))], rng.random()
    video = brightness(scene(clip, rng, max(count, 2), size))[:count]
    if style < 0.12:  # Nothing moves, or only a mouth.
        x, y, side = rng.integers(size[0] - 16), rng.integers(size[1] - 16), rng.choice([0, 8, 16, 30])
        still = np.repeat(video[:1], count, axis=0)
        still[:, y : y + side, x : x + side] = video[:, y : y + side, x : x + side]
        video = still
    elif style < 0.24:
        video = drawn(video, rng)
    if rng.random() < 0.08:
        video = rained_on(np.repeat(video[:1], count, axis=0) if rng.random() < 0.6 else video, rng)
    if rng.random() < 0.4:
        softness = spread(rng, 0.5, 2.5)
        video = np.stack([cv2.GaussianBlur(frame, (0, 0), softness) for frame in video])
    elif rng.random() < 0.3:
        video += np.stack([frame - cv2.GaussianBlur(frame, (0, 0), 1) for frame in video])
    video = video * spread(rng, 0.12, 1.6) ** (rng.random() < 0.4)
    for frame in video if rng.random() < 0.2 else ():  # the weave of the film in the gate
        move = np.column_stack([np.eye(2), rng.normal(0, 0.7, 2)])
        frame[:] = cv2.warpAffine(frame, move, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    if rng.random() < 0.15:
        video = video * (1 + rng.normal(0, 0.05, (count, 1, 1)) + 3 * (rng.random((count, 1, 1)) < 0.03))
    for frame in video if rng.random() < 0.2 else ():
        soil(layer := np.float32(frame[..., None] / 255), rng.poisson(6), False, rng)
        frame[:] = 255 * layer[..., 0]
    return np.float32(video + noise_like(video, rng, spread(rng, 0.4, 8) * (rng.random() < 0.4)))


def _coded(video, rng):
    """Through H.264 or MPEG-2, with or without their tools for fields."""
    name = rng.choice(["libx264", "mpeg2video"])
    quantiser = str(rng.integers(2, 9))
    options = (
        {"crf": str(rng.integers(12, 32)), "preset": "veryfast"}
        if name == "libx264"
        else {"qmin": quantiser, "qmax": quantiser, "bf": "2"}
    )
    with av.open(file := io.BytesIO(), "w", format="nut") as output:
        stream = output.add_stream(
            name, 25, {"threads": "1", **options, **rng.choice([{}, {"flags": "+ildct+ilme"}])}
        )
        stream.height, stream.width = video.shape[1:]
        for frame in video:
            output.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray")))
        output.mux(stream.encode())
    with av.open(io.BytesIO(file.getvalue())) as coded:
        return np.stack([frame.to_ndarray(format="gray") for frame in coded.decode(video=0)])


def tape(clips, rng, most_dropouts):
    """8-bit frames, whether the top field is first, and for each field whether it starts a picture."""
    size, (lengths, anywhere) = SIZES[rng.integers(len(SIZES))], RHYTHMS[rng.integers(len(RHYTHMS))]
    order = np.repeat(np.arange(60), np.resize(lengths, 60))[
        rng.integers(10) // (2 - anywhere) * (2 - anywhere) :
    ]
    order = order[: 2 * FRAMES] - order[0]
    pictures = _pictures(clips, rng, order[-1] + 1, size)
    if rng.random() < 0.12:
        cut = rng.integers(len(pictures))
        pictures[cut:] = _pictures(clips, rng, len(pictures) - cut, size)
    if rng.random() < 0.1:
        pictures = lettered(pictures[..., None], rng)[..., 0]
    fields, new = pictures[order], np.diff(order, prepend=-1) > 0
    if anywhere and rng.random() < 0.08:  # Titles that roll over film make every field a picture of its own.
        fields, new = lettered(fields[..., None], rng, rolling=True)[..., 0], np.ones_like(new)
    top_first = bool(rng.integers(2))
    video = fields[1 - top_first :: 2].copy()
    video[:, 1::2] = fields[int(top_first) :: 2, 1::2]
    for frame in video if lengths[0] % 2 == 0 and not anywhere and rng.random() < 0.3 else ():
        # A scaler or a stabiliser leaves the copies of a picture a fraction of a pixel apart.
        move = np.column_stack([np.eye(2), rng.normal(0, 0.12, 2)])
        frame[:] = cv2.warpAffine(frame, move, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    video[:, 1::2] += rng.normal(0, 4) * (rng.random() < 0.1)
    has_dropouts = rng.random() < 0.15 and (anywhere or lengths in ((1,), (2,)))
    for _ in range(rng.poisson(spread(rng, 5, most_dropouts)) * has_dropouts):
        t, y, x = (rng.integers(side) for side in video.shape)
        video[t, y : y + rng.choice([1, 1, 2, 3]), x : x + rng.integers(5, 120)] = rng.choice([5, 250])
    video += noise_like(video, rng, spread(rng, 0.4, 6) * (rng.random() < 0.6))
    if rng.random() < 0.2:
        video[:, : size[1] // 8] = video[:, -size[1] // 8 :] = video[:, :, : rng.integers(size[0] // 4)] = 0
    return _coded(as_bytes(video), rng) if rng.random() < 0.5 else as_bytes(video), top_first, new


def _samples(clips, most_dropouts, seed):
    rng, traits, answers = np.random.default_rng([seed, most_dropouts]), [], []
    for _ in range(TAPES // _BATCHES):
        video, top_first, new = tape(clips, rng, most_dropouts)
        # Backwards, and upside down, it is a tape of the other field order.
        backwards = np.append(True, new[:0:-1])
        for frames, order, starts in (
            (video, top_first, new), (video[::-1], not top_first, backwards), (video[:, ::-1],
            not top_first, new)
        ):  # fmt: skip
            small = [field_thumbnails(np.ascontiguousarray(frame)) for frame in frames]
            traits.append(with_context(np.array(list(map(compare, small, small[1:])))))
            answers += [
                answer(order, *map(bool, starts[2 * t - 1 : 2 * t + 2])) for t in range(1, len(frames))
            ]
    return np.concatenate(traits), np.array(answers)


def _member(clips, most_dropouts):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        traits, answers = zip(
            *pool.map(partial(_samples, clips, most_dropouts), range(_BATCHES)), strict=True
        )
    answers = np.concatenate(answers)
    limits, layers = train(
        np.concatenate(traits), answers, np.ones(len(answers)), (128, 64, ANSWERS), 30, 0.05
    )
    # From odds among these tapes to likelihoods. No tape has the rarest answers, which edits make.
    shares = np.maximum(np.bincount(answers, minlength=ANSWERS) / len(answers), 0.01)
    return limits, [*layers[:-1], (layers[-1][0], np.float32(layers[-1][1] - np.log(shares)))]


def fit(clips):
    # Fitted on few dropouts, it takes many for fields; fitted on many, it takes drawn lines for fields.
    save("fields", [_member(clips, most_dropouts) for most_dropouts in (120, 12)])
