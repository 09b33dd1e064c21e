"""Short sequences to fit on: clean clips with a random scene, damage, film stock and scanner."""

import colorsys
import itertools

import cv2
import numpy as np

from benchmarks.clips import damaged
from benchmarks.fitting.scenes import spread, through_x264
from benchmarks.footage import as_bytes, blended, brightness
from quatinpaint.simulation.dirt import soil
from quatinpaint.simulation.scratches import scratch

SIZE = 320, 224


def _blur(video, sigma, down=None):
    return np.stack([cv2.GaussianBlur(frame, (0, 0), sigma, sigmaY=down or sigma) for frame in video])


def _framed(clip, rng, frames):
    """Any part of the clip, at any size and pace, with the weave of a gate."""
    step, zoom = rng.choice([1, 1, 1, -1, 2, -2, 3, 4]), max(spread(rng, 0.38, 1.3), 0.47)
    zoom = spread(rng, 1.3, 2.4) if rng.random() < 0.15 else zoom  # as soft as a small gauge in a large scan
    step = np.sign(step) * min(abs(step), (len(clip) - 1) // frames)
    taken = clip[::step][(first := rng.integers(len(clip[::step]) - frames)) : first + frames]
    calm = rng.random() < 0.3
    if calm:  # a still camera, with motion in one part
        weight = cv2.resize(np.clip(rng.normal(-0.3, 2, (3, 4)), 0, 1), clip.shape[2:0:-1])[..., None] > 0.5
        taken = np.where(weight, taken, taken[0])
    corner = rng.random(2) * (np.array(clip.shape[2:0:-1]) * zoom - SIZE)
    weave, video = rng.choice([0, 0, 0.3, 1, 3]), []
    for frame in taken:
        small = cv2.resize(
            frame, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
        )
        move = np.column_stack([np.eye(2), rng.normal(0, weave, 2) - corner.round()])
        video.append(cv2.warpAffine(small, move, SIZE, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT))
    return np.float32(video)


def _lay(frame, ends, width, softness, opacity, colour):
    """A soft line, drawn only where it lies."""
    margin = int(width + 3 * softness + 2)
    (left, top), (right, bottom) = np.clip(
        [np.min(ends, 0) - margin, np.max(ends, 0) + margin], 0, SIZE
    ).astype(int)
    if right > left and bottom > top:
        part, points = frame[top:bottom, left:right], np.int32(np.subtract(ends, (left, top))).tolist()
        cover = cv2.line(np.zeros(part.shape[:2], np.float32), *points, 1, max(int(width), 1))
        part += cv2.GaussianBlur(cover, (0, 0), softness)[..., None] * opacity * (colour - part)


def _add_movers(video, rng):
    """Balls, rackets and limbs, blurred by their speed."""
    for _ in range(rng.integers(1, 6)):
        radius, shutter = spread(rng, 1.5, 13), rng.uniform(0.05, 0.5)
        step, turn = spread(rng, 6, 110) * np.exp(2j * np.pi * rng.random()), np.exp(1j * rng.normal(0, 0.2))
        limb = rng.choice([0, 0, 3, 6]) * radius * np.exp(2j * np.pi * rng.random())
        colour = np.clip(rng.choice([25, 120, 230, 230]) + rng.normal(0, rng.choice([5, 50]), 3), 0, 255)
        place = complex(*rng.uniform(0, SIZE)) - step * len(video) / 2
        for frame in video:
            ends = [(p.real, p.imag) for p in (place, place + step * shutter + limb)]
            _lay(
                frame,
                ends,
                2 * radius,
                0.6 + radius / 5,
                min(1, 2.5 * radius / abs(step * shutter) + 0.2),
                colour,
            )
            place, step, limb = place + step, step * turn, limb * turn**2


def _add_fleeting(video, rng):
    """Coloured things that one frame alone shows. Only their colour tells them from dirt."""
    for frame in video:
        for place in rng.uniform(0, SIZE, (rng.poisson(1.5), 2)):
            colour = 255 * np.array(colorsys.hsv_to_rgb(rng.random(), *rng.uniform((0.3, 0.7), 1)))
            ends, width = [place, place + rng.normal(0, rng.choice([1, 10]), 2)], spread(rng, 4, 24)
            _lay(frame, ends, width, rng.uniform(0.6, 2), rng.uniform(0.6, 1), colour)


def _add_shimmer(video, rng):
    """Foam, glitter or leaves: a texture that is half new in each frame, in parts of the picture."""
    noise = _blur(rng.standard_normal(video.shape[:3], np.float32), *(spread(rng, 0.6, 2.5) for _ in "xy"))
    memory, drift = rng.uniform(0, 0.9), rng.integers(-6, 7, 2)
    for t in range(1, len(noise)):
        noise[t] = memory * np.roll(noise[t - 1], drift, (0, 1)) + (1 - memory**2) ** 0.5 * noise[t]
    noise /= noise.std()
    if rng.random() < 0.6:
        noise = np.maximum(noise - np.float32(rng.uniform(0, 1.5)), 0) * 2
    where = np.clip(cv2.resize(rng.normal(-0.4, 1, (5, 7)), SIZE, interpolation=cv2.INTER_CUBIC), 0, 1)
    video += np.float32(noise * where * spread(rng, 10, 50))[..., None]
    np.clip(video, 0, 255, out=video)


def _add_weather(video, rng):
    """Rain, or spray in one part of the picture."""
    rain = rng.random() < 0.6
    heading = rng.integers(4) * np.pi / 2 + rng.normal(0, rng.choice([0.05, 0.4]))
    count, speed = int(spread(rng, 40, 400)), spread(rng, 35, 160) if rain else spread(rng, 2, 14)
    places = rng.uniform(0, SIZE, (count, 2)) if rain else rng.normal(rng.uniform(0, SIZE), 35, (count, 2))
    angles = heading + rng.normal(0, rng.uniform(0.02, 0.12) if rain else 0.8, count)
    steps = speed * rng.uniform(0.6, 1.4, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    opacities, widths = rng.uniform(0.2, 1, count) * rng.uniform(0.2, 1), rng.uniform(1, 2.6, count)
    softness = rng.uniform(0.4, 1.2)
    for t, frame in enumerate(video):
        for place, step, opacity, width in zip(
            (places + t * steps) % SIZE, steps, opacities, widths, strict=True
        ):
            _lay(frame, [place, place + 0.35 * step], width, softness, opacity * rng.uniform(0.4, 1), 245)


def _add_flashes(video, rng):
    """A flashbulb or a glint: a white heart in a glow."""
    ys, xs = np.mgrid[: SIZE[1], : SIZE[0]].astype(np.float32)
    for t in np.flatnonzero(rng.random(len(video)) < 0.6):
        distance, radius = (
            np.hypot(xs - rng.uniform(0, SIZE[0]), ys - rng.uniform(0, SIZE[1])),
            spread(rng, 3, 12),
        )
        heart = rng.uniform(1, 3) * np.exp(-((distance / radius) ** rng.uniform(2, 5)))
        glow = rng.uniform(0.15, 0.6) * np.exp(
            -((distance / radius / rng.uniform(1.8, 5)) ** rng.uniform(1, 2))
        )
        video[t] = np.minimum(video[t] * rng.uniform(1, 1.3) + 255 * (heart + glow)[..., None], 255)


def _with_uprights(video, rng):
    """Wires, a fence or drawn lines, which the camera pans over or stands before."""
    still, step = video[0] / 255, rng.normal(0, rng.choice([0.05, 2]), 2) * (1, 0.3)
    for _ in range(4):
        scratch(still, 0, rng)
    left, top = rng.integers(0, np.array(SIZE) // 2)
    part = still[top : top + rng.integers(60, 220), left : left + rng.integers(40, 200)]
    part += rng.uniform(0.02, 0.15) * np.sin(np.arange(part.shape[1]) * rng.uniform(0.5, 2))[:, None].astype(
        np.float32
    )
    moves = (np.column_stack([np.eye(2), step * t]) for t in range(len(video)))
    options = {"flags": cv2.INTER_CUBIC, "borderMode": cv2.BORDER_REFLECT}
    return np.stack([cv2.warpAffine(still.clip(0, 1) * 255, move, SIZE, **options) for move in moves])


def _add_stalks(video, rng):
    """Drawn lines, reeds and strings, of any colour, that stand or sway. Often on a plain ground."""
    if rng.random() < 0.5:
        video[:] = cv2.GaussianBlur(video[0], (0, 0), 25)
    rows, columns = (
        np.linspace(0, 1, SIZE[1], dtype=np.float32)[:, None],
        np.arange(SIZE[0], dtype=np.float32),
    )
    pace = rng.choice([0, 0.1, 0.5, 1.5])
    for _ in range(rng.integers(2, 12)):
        path = (
            rng.uniform(0, SIZE[0]) + rng.normal(0, 8) * rows + rng.normal(0, rng.choice([0.1, 10])) * rows**2
        )
        sway, width, colour = rng.normal(0, pace) * rows, spread(rng, 0.5, 3), rng.uniform(0, 255, 3)
        if rng.random() < 0.5:  # a darker shade of the ground, as an animator draws it
            colour = video[0, SIZE[1] // 2, int(np.clip(path[0, 0], 0, SIZE[0] - 1))] * rng.uniform(
                0.4, 0.9, 3
            )
        reach = (rows < rng.uniform(0.4, 2)) * rng.uniform(0.15, 1)
        for t, frame in enumerate(video):
            cover = np.clip(width + 0.5 - np.abs(columns - path - t * sway), 0, 1) * reach
            frame += np.float32(cover)[..., None] * (np.float32(colour) - frame)


def _flakes(rng, count, softness, widest=11):
    """Signed covers of ragged, dense dirt: blots, crumbs and tangles."""
    cover = np.zeros(SIZE[::-1], np.float32)
    for _ in range(count):
        path = rng.uniform(0, SIZE) + np.cumsum(
            rng.normal(0, spread(rng, 0.5, 6), (rng.integers(2, 7), 2)), 0
        )
        shade = float(rng.choice([-1, 1]) * min(spread(rng, 0.12, 1.3), 1))
        for ends in itertools.pairwise(np.int32(path).tolist()):
            cv2.line(cover, *ends, shade, int(spread(rng, 1, widest)))
    return cv2.GaussianBlur(cover, (0, 0), softness)


def _blot(rng, softness):
    """The cover of one solid, ragged blot, up to a fifth of the picture's height across."""
    radius, cover = spread(rng, 2, 22), np.zeros(SIZE[::-1], np.float32)
    turns = np.linspace(0, 2 * np.pi, rng.integers(6, 20), endpoint=False)
    stretch, ragged = spread(rng, 1, 2), rng.uniform(0.08, 0.45)
    points = (
        radius
        * np.exp(rng.normal(0, ragged, len(turns)))
        * (np.cos(turns) * stretch + 1j * np.sin(turns) / stretch)
    )
    points = points * np.exp(2j * np.pi * rng.random()) + complex(*rng.uniform(0, SIZE))
    cv2.fillPoly(cover, [np.int32(np.column_stack([points.real, points.imag]))], 1)
    return cv2.GaussianBlur(cover, (0, 0), softness)


def _add_blots(video, rng, softness, sign):
    """The plainest damage: black, brown, red or white blots and fibres, halos, stains and splices."""
    count, is_coloured = spread(rng, 0.4, 3), rng.random() < 0.5
    for frame in video:
        for _ in range(rng.poisson(count)):
            is_white, cover = sign > 0 if sign else rng.random() < 0.35, _blot(rng, softness)
            colour = rng.uniform(225, 255) if is_white else rng.uniform(0, 35)
            if is_coloured and not is_white and rng.random() < 0.6:
                colour = rng.uniform(40, 140) * np.array([1, rng.uniform(0.2, 0.7), rng.uniform(0.1, 0.4)])
            if rng.random() < 0.15:  # a fibre
                cover = np.abs(_flakes(rng, 1, softness, widest=2.5))
            if rng.random() < 0.15:
                halo = cv2.GaussianBlur(cover, (0, 0), rng.uniform(1.5, 4))[..., None] * rng.uniform(0.2, 0.7)
                frame += halo * (rng.choice([20, 240]) - frame)
            opacity = rng.uniform(0.75, 1) if rng.random() < 0.8 else rng.uniform(0.15, 0.6)
            frame += np.float32(cover[..., None] * opacity * (colour - frame))
        if rng.random() < 0.02:
            y = rng.uniform(0, SIZE[1])
            _lay(
                frame,
                [(0, y), (SIZE[0], y + rng.normal(0, 3))],
                spread(rng, 2, 12),
                softness,
                rng.uniform(0.3, 1),
                rng.choice([10, 245]),
            )


def _add_swarms(video, rng, sign):
    """Real dirt is not spread evenly. It comes in clusters, and in dashes down the same few columns."""
    columns, length = rng.uniform(0, SIZE[0], rng.integers(1, 7)), spread(rng, 1, 12)
    strength, softness, count = spread(rng, 0.15, 0.8), rng.uniform(0.5, 1.3), spread(rng, 1, 8)
    for frame in video:
        places = [
            (x + rng.normal(0, 1.5), y) for x in columns for y in rng.uniform(0, SIZE[1], rng.poisson(count))
        ]
        places += list(rng.normal(rng.uniform(0, SIZE), 20, (rng.poisson(2 * count), 2)))
        for place in places:
            ends = [place, np.add(place, (rng.normal(0, 0.5), rng.exponential(length)))]
            shade = 255 * (sign > 0 if sign else rng.random() < 0.5)
            _lay(frame, ends, rng.uniform(1, 3), softness, strength * rng.uniform(0.3, 1.2), shade)


def _soiled(video, rng):
    """One film's dirt is all dark, all bright or mixed, and of its own size and softness."""
    count, style, sign = spread(rng, 6, 90), rng.random(), rng.choice([-1, 0, 0, 1, 1])
    shade, lens, zoom = rng.choice([0, 1, -1, -1]), rng.uniform(0.3, 1), rng.choice([1, 1, 1, 1.4, 2, 2.6])
    video, flakes, density = video.copy(), rng.choice([0, 1, 4]), rng.choice([1, 1, 0.5])
    for frame in video:
        layer = np.full((int(SIZE[1] / zoom), int(SIZE[0] / zoom), 1), 0.5, np.float32)
        soil(layer, rng.poisson(count / zoom), False, rng)
        if style < 0.15:
            soil(layer, int(100 / zoom**2), True, rng)
        cover = cv2.resize(2 * layer - 1, SIZE, interpolation=cv2.INTER_CUBIC)
        cover = (
            density * np.clip(cover + _flakes(rng, rng.poisson(flakes), lens * zoom + 0.2), -1, 1)[..., None]
        )
        frame += np.abs(cover) * (np.float32(255) * (sign > 0 if sign else cover > 0) - frame)
        for _ in range(rng.poisson(8) * (0.12 < style < 0.4)):  # solid, and of any grey
            place, level = rng.uniform(0, SIZE), rng.choice([0, 255]) if shade >= 0 else rng.uniform(0, 255)
            _lay(frame, [place, place + rng.normal(0, 1.5, 2)], spread(rng, 2, 11), lens**2, 1, level)
        for _ in range(rng.poisson(5) * (0.4 < style < 0.5)):  # dropouts
            place = rng.uniform(0, SIZE)
            _lay(
                frame,
                [place, np.add(place, (rng.uniform(8, 70), 0))],
                1,
                lens**2,
                1,
                rng.choice([10, 240, 250]),
            )
    if rng.random() < 0.5:
        _add_blots(video, rng, rng.uniform(0.3, 1.3), sign)
    if rng.random() < 0.25:
        _add_swarms(video, rng, sign)
    if 0.5 < style < 0.6:  # fine, short scratches that are new in every frame
        lines = _blur(rng.standard_normal(video.shape[:3], np.float32) ** 5, 0.7, rng.uniform(6, 20))
        video += (lines * rng.uniform(1.5, 5) / lines.std())[..., None]
    return video


def _scratched(video, rng):
    """Few and plain. A fit to many faint ones takes more of the scene's lines, and no more real scratches."""
    video, seed, life = video / 255, rng.integers(2**31), rng.choice([1, 2, 99, 99, 99])
    count, solid = rng.integers(1, 8), rng.random() < 0.2
    for t, frame in enumerate(video):
        for number in range(count):
            scratch(frame, t, np.random.default_rng([seed, number, (t + number) // life]))
    return np.float32(damaged(as_bytes(video * 255), scratches=2 * solid, seed=int(seed))[0])


def _scanner(rng, shape, grey):
    """A function from the film to the scan, with or without its grain."""
    zoom = rng.choice([1, 1, 1, 1.5, 2])
    cast = np.float32(np.exp(rng.normal(0, rng.choice([0, 0.15]), 3)) * rng.choice([1, 1, 1, 0.8, 0.5]))
    lift, gamma = rng.choice([0, 0, 0, 0.15, 0.3]), spread(rng, 0.55, 1.5) if rng.random() < 0.4 else 1
    flicker = 1 + rng.normal(0, rng.choice([0, 0.01, 0.04]), (shape[0], 1, 1, 1)).astype(np.float32)
    level = spread(rng, 0.7, 7) * (rng.random() < 0.8)
    noise = rng.standard_normal((*shape[:3], 3 if rng.random() < 0.25 else 1), np.float32)
    noise = _blur(noise, spread(rng, 0.35, 1.3)).reshape(noise.shape)
    noise *= level / noise.std()
    if rng.random() < 0.3:  # the emulsion's own unevenness
        clouds = _blur(rng.standard_normal(shape[:3], np.float32), spread(rng, 2, 10), spread(rng, 2, 14))
        noise += (clouds * np.float32(rng.uniform(0.5, 2.5) / clouds.std()))[..., None]
    by_level = np.interp(np.arange(256), [0, 128, 255], np.exp(rng.normal(0, 0.35, 3))).astype(np.float32)
    sharpening, radius = rng.uniform(0.3, 1.4) * (rng.random() < 0.4), rng.uniform(0.9, 2)
    border = rng.integers(20, 140) * (rng.random() < 0.15), rng.choice([8, 16, 250])
    shape_in_time = rng.choice([0, 0, 0, 0, 0, 0, 0, 0, 1, 2])  # as it is, blended, or one field

    def scan(video, grainy):
        video = np.repeat(brightness(video)[..., None], 3, axis=3) if grey else video
        video = (lift + (1 - 1.3 * lift) * (np.maximum(video, 0) / 255) ** np.float32(gamma)) * (
            255 * cast * flicker
        )
        video = np.float32(video + noise * by_level[as_bytes(video[..., 1:2])] if grainy else video)
        video[:, :, : border[0]] = border[1] + grainy * 0.15 * noise[:, :, : border[0]]
        if zoom > 1:
            part = video[:, : int(SIZE[1] / zoom), : int(SIZE[0] / zoom)]
            video = np.stack([cv2.resize(frame, SIZE, interpolation=cv2.INTER_CUBIC) for frame in part])
        video = as_bytes(
            video + np.float32(sharpening) * (video - _blur(video, radius)) if sharpening else video
        )
        return (
            blended(video, 0.72)[: len(video)]
            if shape_in_time == 1
            else video[:, :: 2 if shape_in_time == 2 else 1]
        )

    return scan, 2 if shape_in_time == 1 else 1


def sequence(clip, seed, kind):
    """The video as it reaches us; the brightness that damage adds, and that grain adds; and its blending."""
    rng = np.random.default_rng(seed)
    scene, grey = _framed(clip, rng, 7 if kind == "dirt" else 9), rng.random() < 0.4
    if rng.random() < (0.05 if kind == "dirt" else 0.35):
        scene = _with_uprights(scene, rng)
    for chance, add in (
        (0.35, _add_movers),
        (0 if grey else 0.25, _add_fleeting),
        (0.15, _add_shimmer),
        (0.2, _add_weather),
        (0.1, _add_flashes),
        (0.03 if kind == "dirt" else 0.3, _add_stalks),
    ):
        if rng.random() < chance:
            add(scene, rng)
    spoiled = scene if rng.random() < 0.2 else (_soiled if kind == "dirt" else _scratched)(scene, rng)
    scan, gap = _scanner(rng, scene.shape, grey)
    clean, smooth, video = scan(scene, False), scan(spoiled, False), scan(spoiled, True)
    video = through_x264(video, rng.integers(12, 29)) if rng.random() < 0.5 else video
    return video, brightness(smooth) - brightness(clean), brightness(video) - brightness(smooth), gap
