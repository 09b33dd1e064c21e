"""Clean footage, made to look like many kinds of film, and damaged in known ways."""

import tempfile
from pathlib import Path

import cv2
import numpy as np

from benchmarks.clips import damaged, read_video, write_video
from benchmarks.harness import centre

CLIPS = {
    **{name: f"clips/{name}_cif.mkv" for name in ("foreman", "news", "akiyo")},
    "suzie": "clips/suzie_qcif.mkv",
    "flower": "clips/flower_540p.mp4",
    **{name: f"hard/{name}.mp4" for name in ("tennis", "bmx", "boats", "fountain", "rain", "cartoon")},
    "skater": "overlaid/score_box.mp4",
}
# Each word is a treatment; "film" is grain, weave and flicker.
LOOKS = (
    "plain", "movers", "grey film", "film", "x264 movers", "x264", "grey film x264", "solid movers",
    "grey film mottled", "fields", "clean movers", "grey movers", "grey film enlarged", "solid streaks",
    "grey solid", "blended", "grey x264 harsh", "grey film cinched", "solid x264",
)  # fmt: skip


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


def _with_movers(video, rng):
    """Three small things that fly through, blurred by their speed."""
    video = video.astype(np.float32)
    for _ in range(3):
        radius, shutter = np.exp(rng.uniform(np.log(1.5), np.log(9))), rng.uniform(0.05, 0.5)
        step, turn = rng.uniform(8, 40) * np.exp(2j * np.pi * rng.random()), np.exp(1j * rng.normal(0, 0.12))
        colour = np.clip(rng.choice([25, 230, 230]) + rng.normal(0, rng.choice([5, 60]), 3), 0, 255)
        place = complex(*rng.uniform(0, video.shape[2:0:-1])) - step * len(video) / 2
        for frame in video:
            ends = ((int(p.real), int(p.imag)) for p in (place, place + step * shutter))
            cover = cv2.line(np.zeros(frame.shape[:2], np.float32), *ends, 1, int(2 * radius))
            cover = cv2.GaussianBlur(cover, (0, 0), 0.6 + radius / 5) * min(
                1, 2.5 * radius / abs(step * shutter) + 0.2
            )
            frame += cover[..., None] * (colour - frame)
            place, step = place + step, step * turn
    return as_bytes(video)


def _with_wires(video, rng):
    """Lines just like scratches that belong to the scene, which the camera pans over or stands before."""
    still = damaged(video[:1], scratches=4, scratch_style="film", seed=int(rng.integers(1000, 10**6)))[0][0]
    step = rng.normal(0, rng.choice([0.1, 2]), 2) * (1, 0.3)
    moves = (np.column_stack([np.eye(2), step * t]) for t in range(len(video)))
    options = {"flags": cv2.INTER_CUBIC, "borderMode": cv2.BORDER_REFLECT}
    return np.stack([cv2.warpAffine(still, move, still.shape[1::-1], **options) for move in moves])


def _cinched(video, rng):
    """Covered in fine, short scratches that are new in every frame."""
    lines = rng.normal(0, 1, video.shape[:3]) ** 3
    lines = np.stack([cv2.GaussianBlur(layer, (0, 0), 0.7, sigmaY=12) for layer in lines])
    return as_bytes(video + (lines * rng.uniform(2, 5) / lines.std())[..., None])


def _as_film(video, rng, grain_size):
    def weave(frame):
        move = np.float32([[1, 0, rng.normal(0, 0.5)], [0, 1, rng.normal(0, 0.5)]])
        moved = cv2.warpAffine(
            frame, move, frame.shape[1::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
        )
        return moved * (1 + rng.normal(0, 0.025))

    return grainy(
        np.stack(list(map(weave, video))), rng.uniform(1, 4), rng, grain_size * rng.uniform(0.4, 1.1)
    )


def clean_footage(data, name, words, rng, frames, wires=False):
    video = read_video(data / CLIPS[name], limit=80)
    video = video[(first := rng.integers(max(len(video) - frames, 1))) : first + frames]
    if video.shape[2] > 500 and name != "rain":
        video = np.stack([cv2.resize(frame, (432, 244), interpolation=cv2.INTER_AREA) for frame in video])
    zoom = 2 if "enlarged" in words else 1
    video = centre(video, 288 // zoom, 432 // zoom)
    video = np.stack(
        [cv2.resize(frame, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC) for frame in video]
    )
    video = _with_wires(video, rng) if wires else video
    video = _with_movers(video, rng) if "movers" in words else video
    video = grey(video) if "grey" in words else video
    return _as_film(video, rng, zoom) if "film" in words else video


def as_delivered(video, clean, words, rng):
    """The video as it reaches us, and the brightness that its damage adds."""
    if "blended" in words:
        video, clean = (blended(each, 0.7) for each in (video, clean))
    damage = brightness(video) - brightness(clean)
    if "fields" in words:
        return np.ascontiguousarray(video[:, ::2]), damage[:, ::2]
    return compressed(
        video, rng.integers(14, 23) + 6 * ("harsh" in words)
    ) if "x264" in words else video, damage


def dirty_footage(data, name, look):
    words, rng = look.split(), np.random.default_rng([LOOKS.index(look), list(CLIPS).index(name)])
    video = clean = clean_footage(data, name, words, rng, 12 if "blended" in words else 10)
    area, seeds = clean[0].size / 3e5, iter(rng.integers(1000, 10**6, size=3).tolist())
    if "streaks" in words:
        video = damaged(video, dropouts=int(15 * area), seed=next(seeds))[0]
    elif "clean" not in words:
        video = damaged(
            video, dust=int(area * (15 if "solid" in words else 50)), dust_style="film", seed=next(seeds)
        )[0]
    if "cinched" in words:
        video = _cinched(video, rng)
    if "mottled" in words:
        video = damaged(video, dust=int(150 * area), dust_style="mottled", seed=next(seeds))[0]
    if "solid" in words and "streaks" not in words:
        video = damaged(video, dust=int(12 * area), dropouts=int(5 * area), seed=next(seeds))[0]
    return as_delivered(video, clean, words, rng)


def scratched_footage(data, name, look):
    words, rng = look.split(), np.random.default_rng([1, LOOKS.index(look), list(CLIPS).index(name)])
    clean = clean_footage(data, name, words, rng, 10, wires=LOOKS.index(look) % 3 == 2)
    style, count = "solid" if "solid" in words else "film", 0 if "clean" in words else rng.integers(1, 9)
    video = damaged(clean, scratches=count, scratch_style=style, seed=int(rng.integers(1000, 10**6)))[0]
    return as_delivered(video, clean, words, rng)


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
