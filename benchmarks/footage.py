"""Giving clean footage the looks and faults of film and tape."""

import tempfile
from pathlib import Path

import cv2
import numpy as np

from benchmarks.clips import read_video, write_video


def as_bytes(values):
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def brightness(video):
    return video.astype(np.float32) @ np.float32([0.299, 0.587, 0.114])


def grey(video):
    return np.repeat(as_bytes(brightness(video))[..., None], 3, axis=-1)


def grainy(video, level, rng, size=0.7):
    grain = np.stack([cv2.GaussianBlur(rng.normal(size=video.shape[1:3]), (0, 0), size) for _ in video])
    return as_bytes(video + (level * grain / grain.std())[..., None])


def compressed(video, crf):
    with tempfile.TemporaryDirectory() as folder:
        options = "-crf", crf, "-pix_fmt", "yuv420p", "-threads", 1
        return read_video(write_video(Path(folder, "clip.mp4"), video, *options))


def blended(video, step):
    """At a higher frame rate, by mixing the two nearest frames. `step` is the ratio of the rates."""
    times = np.arange(0, len(video) - 1, step)
    return np.stack([as_bytes(video[int(t)] * (1 - t % 1) + video[int(t) + 1] * (t % 1)) for t in times])


def repeated(video, film_rate, video_rate):
    return video[
        (np.arange(len(video) * video_rate // film_rate) * (film_rate / video_rate) + 1e-9).astype(int)
    ]


def woven(fields):
    """Each pair of frames as the top and the bottom field of one."""
    frames = fields[: len(fields) // 2 * 2 : 2].copy()
    frames[:, 1::2] = fields[1::2, 1::2]
    return frames


def flickering(video, rng):
    """Exposure is off by 6% in each frame, and unevenly by 3%."""
    uneven = (cv2.resize(rng.normal(0, 0.03, (3, 3)), video.shape[2:0:-1]) for _ in video)
    return as_bytes(video * np.stack([1 + rng.normal(0, 0.06) + each for each in uneven])[..., None])


def with_logo(video, corner, opacity=0.5, colour=255):
    """The video, and the logo's outline."""
    shape = np.zeros(video.shape[1:3], np.uint8)
    cv2.circle(shape, (corner[0] + 16, corner[1] - 16), 13, 255, 7, cv2.LINE_AA)
    cv2.putText(
        shape, "N4", (corner[0] + 38, corner[1] - 3), cv2.FONT_HERSHEY_SIMPLEX, 1.1, 255, 5, cv2.LINE_AA
    )
    cover = shape[..., None] * (opacity / 255)
    return as_bytes(video + cover * (np.array(colour, float) - video)), shape > 0


def with_subtitles(video):
    """White on a black outline, with a pause in the middle third. Also returns their pixels."""
    result = video.copy()
    for t, frame in enumerate(result):
        line, shape = (
            ("Is it far from here?", "", "Two days by train.")[3 * t // len(video)],
            np.zeros(frame.shape[:2], np.uint8),
        )
        cv2.putText(shape, line, (14, len(frame) - 16), cv2.FONT_HERSHEY_SIMPLEX, 0.55, 255, 2)
        frame[cv2.dilate(shape, np.ones((3, 3))) > 127] = 12
        frame[shape > 127] = 245
    return result, (result != video).any(axis=-1)


def hole_patterns(shape, rng):
    """Masks of `(frames, height, width)`, by name."""
    t, y, x = np.indices(shape)

    def blocks(side):
        return (rng.random((shape[0], shape[1] // side + 1, shape[2] // side + 1)) < 0.15)[
            t, y // side, x // side
        ]

    return {
        "alternate rows": (y + t) % 2 == 1,
        "alternate columns": (x + t) % 2 == 1,
        "the same rows": y % 2 == 1,
        "a chequerboard": (x + y) % 2 == 1,
        "a lattice": (x % 4 == 0) | (y % 4 == 0),
        "8×8 blocks": blocks(8),
        "16×16 blocks": blocks(16),
    }


def shaken(video, rng, size=3.0, margin=16):
    """The view through a window that trembles and turns, `margin` pixels inside the frame."""
    (height, width), frames = video.shape[1:3], []
    for frame in video:
        move = cv2.getRotationMatrix2D((width / 2, height / 2), rng.normal(0, 0.1 * size), 1)
        move[:, 2] += np.clip(rng.normal(0, size, 2), -3 * size, 3 * size)
        moved = cv2.warpAffine(frame, move, (width, height), flags=cv2.INTER_LANCZOS4)
        frames.append(moved[margin:-margin, margin:-margin])
    return np.stack(frames)


def faded(video, keeps):
    """Cyan, magenta and yellow each keep this share of their density."""
    return as_bytes(255 * (0.05 + 0.95 * video / 255) ** np.array(keeps))
