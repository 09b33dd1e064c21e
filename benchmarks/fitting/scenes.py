"""Short clean scenes of every pace, cut from the training clips, which all move briskly."""

import io

import av
import cv2
import numpy as np

from benchmarks.footage import as_bytes
from quatinpaint.motion.flow import dis_flow, pixel_grid


def spread(rng, least, most):
    """Uniform in its logarithm."""
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def _sampled(image, places):
    return cv2.remap(image, np.float32(places), None, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)


def _slowed(first, second, frames, pace):
    """The first frame, moved on along its own flow by so many frames' worth at each step."""
    flow = dis_flow(*(cv2.cvtColor(f, cv2.COLOR_RGB2GRAY) for f in (first, second)), 1, 4, 12, 3)
    grid = pixel_grid(*flow.shape[:2])
    return [_sampled(first, grid - (t - frames // 2) * pace * flow) for t in range(frames)]


def lettered(video, rng, rolling=False):
    """Titles and thin lines, which stand still or roll."""
    count, height, width = video.shape[:3]
    layer = np.zeros((3 * height, 3 * width), np.uint8)
    for _ in range(rng.integers(6, 40) + 30 * rolling):
        x, y = (int(rng.integers(3 * side)) for side in (width, height))
        if rng.random() < 0.6:
            text, size = "".join(map(chr, rng.integers(48, 122, 12))), rng.uniform(0.35, 1)
            cv2.putText(
                layer, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, size, 255, int(rng.integers(1, 3)), cv2.LINE_AA
            )
        else:
            cv2.line(layer, (x, y), (x + int(rng.integers(300)), y + int(rng.choice([0, 0, 7, -30]))), 255)
    layer = cv2.GaussianBlur(np.float32(layer / 255), (0, 0), rng.uniform(0.2, 0.8))
    step = np.array(
        [(0, 0), (0, 0), (0, 0), (0, 1), (0, 2), (3, 0)][rng.integers(3 * rolling, 6)]
    ) * rng.choice([1, 1, 0.7])
    shade, grid = rng.choice([10, 235, 235]), pixel_grid(height, width) + np.float32([width, height])
    covers = np.array([_sampled(layer, grid + step * (t - count // 2)) for t in range(count)])
    return np.float32(video + covers[..., None] * (shade - video))


def scene(clip, rng, frames, size):
    """Float32 RGB of a (width, height): brisk, slow, still in parts, or a pan over a still."""
    style = rng.choice(["brisk", "slow", "parts", "pan"], p=[0.45, 0.25, 0.2, 0.1])
    step = rng.choice([1, 1, 1, -1, 2]) if 2 * frames < len(clip) else 1
    order = np.arange(len(clip))[::step]
    order = np.concatenate([order, order[-2:0:-1]] * (frames // len(order) + 1))
    taken = order[(first := rng.integers(max(len(clip[::step]) - frames, 1))) : first + frames]
    zoom = max(spread(rng, 0.35, 1.1), size[0] / clip.shape[2], size[1] / clip.shape[1])
    wide = np.minimum(np.int64(np.divide(size, zoom)), clip.shape[2:0:-1])
    left, top = (rng.integers(room + 1) for room in clip.shape[2:0:-1] - wide)
    video = [clip[t, top : top + wide[1], left : left + wide[0]] for t in taken]
    if style == "slow" or (style == "parts" and rng.random() < 0.6):
        video = _slowed(
            *map(np.ascontiguousarray, video[:2]), frames, min(spread(rng, 0.03, 0.5), 4 / frames)
        )
    elif style == "pan":
        move = rng.normal(0, spread(rng, 0.1, 3), 2)
        video = [
            _sampled(video[0], pixel_grid(*wide[::-1]) + move * (t - frames // 2)) for t in range(frames)
        ]
    how = cv2.INTER_CUBIC if zoom > 1 or rng.random() < 0.3 else cv2.INTER_AREA
    video = np.float32([cv2.resize(frame, size, interpolation=how) for frame in video])
    if style == "parts":
        moving = cv2.resize(rng.normal(-0.2, 1, (4, 5)), size, interpolation=cv2.INTER_CUBIC)
        video = np.float32(video[0] + np.clip(12 * moving, 0, 1)[..., None] * (video - video[0]))
    return video


def noise_like(video, rng, level):
    """White, or as coarse as grain."""
    noise = rng.standard_normal(video.shape, np.float32)
    if rng.random() < 0.6:
        across = spread(rng, 0.4, 1.1)
        down = across if rng.random() < 0.7 else 0.2
        noise = np.stack([cv2.GaussianBlur(frame, (0, 0), across, sigmaY=down) for frame in noise])
    return noise * np.float32(level / noise.std())


def through_x264(video, crf):
    with av.open(file := io.BytesIO(), "w", format="h264") as output:
        stream = output.add_stream("libx264", 25, {"crf": str(crf), "preset": "faster", "threads": "1"})
        stream.height, stream.width = video.shape[1:3]
        for frame in video:
            output.mux(stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), format="rgb24")))
        output.mux(stream.encode())
    with av.open(io.BytesIO(file.getvalue()), format="h264") as coded:
        return np.stack([frame.to_ndarray(format="rgb24") for frame in coded.decode(video=0)])


def drawn(video, rng):
    """A cartoon, from grey frames: a still, plain ground, and outlined figures that move slowly over it."""
    size = video.shape[:0:-1]
    ground = cv2.stackBlur(video[0], (int(spread(rng, 3, 45)) | 1,) * 2)
    ground = cv2.resize(np.round(ground / (step := rng.choice([1, 40]))) * step, None, fx=3, fy=3)
    frames, points = np.repeat(as_bytes(ground)[None], len(video), axis=0), np.linspace(0, 2 * np.pi, 40)
    for _ in range(rng.integers(2, 12)):
        centre, radius = 3 * rng.random(2) * size, spread(rng, 8, 90)
        turns = sum(rng.normal(0, 0.25) * np.cos(k * points + rng.uniform(0, 6)) for k in (2, 3, 5))
        outline, shade = radius * (1 + turns) * np.exp(1j * points), int(rng.integers(40, 250))
        pace = spread(rng, 0.1, 6) * (rng.random() < 0.6)
        move, spin, width = (
            complex(*rng.normal(0, pace, 2)),
            rng.normal(0, pace / 100),
            int(rng.integers(1, 5)),
        )
        for t, frame in enumerate(frames):
            placed = 16 * (outline * np.exp(1j * spin * t) + complex(*centre) + move * t)
            corners = [np.int32(np.column_stack([placed.real, placed.imag]))]
            cv2.fillPoly(frame, corners, shade, cv2.LINE_AA, 4)
            cv2.polylines(frame, corners, True, 15, width, cv2.LINE_AA, 4)
    return np.float32([cv2.resize(frame, size, interpolation=cv2.INTER_AREA) for frame in frames])


def rained_on(video, rng):
    """Thin streaks at one angle, new in each grey frame: rain, snow or sparks."""
    way = np.exp(1j * rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])) * spread(rng, 2, 30)
    video, drops, softness = video.copy(), video[0].size * spread(rng, 1e-4, 3e-3), rng.uniform(0.3, 0.9)
    for frame in video:
        layer = np.zeros(frame.shape, np.uint8)
        for start in rng.random((rng.poisson(drops), 2)) * frame.shape[::-1]:
            ends = np.int32([start, start + rng.uniform(0.3, 1) * np.array([way.real, way.imag])]).tolist()
            cv2.line(layer, *ends, int(spread(rng, 20, 255)))
        frame += (255 - frame) * cv2.GaussianBlur(np.float32(layer / 255), (0, 0), softness)
    return video
