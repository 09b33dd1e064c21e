"""Make the sample clips, their mask and the README's picture: python sample_videos/make_samples.py

The photographs ship with scikit-image; README.md in this folder credits them.
"""

import subprocess
from pathlib import Path

import cv2
import imageio_ffmpeg
import numpy as np
from PIL import Image
from skimage import data

import quatinpaint
from quatinpaint.simulation.amounts import Simulation
from quatinpaint.simulation.damage import damage_frame

HERE = Path(__file__).parent
WIDTH, HEIGHT, FRAMES, RATE = 320, 240, 36, 24


def camera(photo, centre, zoom, degrees):
    """A view of `photo`, drawn at twice the size and reduced, as a lens and a sensor would."""
    matrix = cv2.getRotationMatrix2D(centre, degrees, 2 * zoom)
    matrix[:, 2] += np.array([WIDTH, HEIGHT]) - centre
    large = cv2.warpAffine(
        photo, matrix, (2 * WIDTH, 2 * HEIGHT), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
    )
    return cv2.resize(large, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)


def with_ball(frame, texture, t):
    """A shaded ball that rolls through the picture, with its shadow."""
    radius, x, y = 20, 40 + 6.3 * t, HEIGHT - 36 - 3 * np.sin(t / 6)
    rows, columns = np.mgrid[:HEIGHT, :WIDTH].astype(np.float32)
    across, down = (columns - x) / radius, (rows - y) / radius
    distance = np.hypot(across, down)
    angle = np.arctan2(down, across) - (x - 40) / radius
    reach = 70 * np.arcsin(np.minimum(distance, 1))
    places = [(len(texture) / 2 + reach * turn(angle)).astype(np.float32) for turn in (np.cos, np.sin)]
    light = np.clip(1.15 - 0.5 * np.hypot(across + 0.4, down + 0.5), 0.2, 1)[..., None]
    ball = cv2.remap(cv2.GaussianBlur(texture, (0, 0), 2), *places, cv2.INTER_LINEAR) * light
    shadow = 1 - 0.6 * np.exp(-((across - 0.3) ** 2 + (3 * (down - 0.95)) ** 2))
    cover = np.clip((1 - distance) * radius / 1.5 + 0.5, 0, 1)[..., None]
    return frame * shadow[..., None] * (1 - cover) + ball * cover


def footage(photo, start, travel, zoom, seed):
    """A hand-held pan with a slow zoom, a moving object and fine grain."""
    rng = np.random.default_rng(seed)
    texture, frames = data.immunohistochemistry(), []
    for t in range(FRAMES):
        centre = np.array(start) + np.array(travel) * t / FRAMES + 0.8 * np.sin(t * np.array([0.7, 0.45]))
        view = camera(photo, tuple(centre), zoom * (1 + 0.002 * t), 0.6 * np.sin(t / 7))
        frames.append(with_ball(view, texture, t) + rng.normal(0, 1, (HEIGHT, WIDTH, 1)))
    return np.clip(np.rint(frames), 0, 255).astype(np.uint8)


def write(name, frames, sound=False, fields=False):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y", "-f", "rawvideo", "-pix_fmt", "rgb24"]
    command += ["-s", f"{WIDTH}x{HEIGHT}", "-r", str(RATE), "-i", "-"]
    command += ["-f", "lavfi", "-i", f"sine=330:duration={FRAMES / RATE}", "-af", "volume=0.3"] * sound
    graph = (
        f"scale=out_color_matrix=bt601:interl={int(fields)},format=yuv420p,setsar=1"
        + ",setfield=tff" * fields
    )
    command += ["-vf", graph, "-colorspace", "smpte170m", *["-flags", "+ildct+ilme"] * fields]
    subprocess.run([*command, "-crf", "14", "-bitexact", HERE / name], input=frames.tobytes(), check=True)


def animation(before, after):
    """The README's moving before and after."""
    size = after.shape[2] * HEIGHT // after.shape[1], HEIGHT
    after = np.stack([cv2.resize(frame, size, interpolation=cv2.INTER_CUBIC) for frame in after])
    frames = np.concatenate([before, np.full_like(before[:, :, :4], 255), after], axis=2)[8:26]
    images = [Image.fromarray(frame) for frame in frames]
    options = {"save_all": True, "append_images": images[1:], "duration": 100, "loop": 0, "quality": 80}
    images[0].save(HERE.parent / "docs/before_after.webp", **options)


def spoiled(video, simulation):
    return np.stack([damage_frame(frame, t, simulation)[0] for t, frame in enumerate(video)])


def main():
    coffee = footage(data.coffee(), (255, 200), (90, 10), 0.72, seed=0)
    cat = footage(data.chelsea(), (190, 150), (70, 0), 0.92, seed=1)
    write("coffee.mp4", coffee, sound=True)

    dirt = Simulation(dust=45, dust_style="film", dropouts=1, scratches=2, scratch_style="film", seed=3)
    write("dusty_cat.mp4", spoiled(cat, dirt))

    mask = np.zeros((HEIGHT, WIDTH), np.uint8)
    cv2.putText(mask, "12 MAY 1994", (60, 60), cv2.FONT_HERSHEY_SIMPLEX, 0.9, 255, 2)
    titled = np.where(mask[..., None] > 127, np.uint8(255), coffee)
    write("titled_coffee.mp4", titled)
    mask = cv2.dilate((mask > 127) * np.uint8(255), np.ones((3, 3), np.uint8))
    cv2.imwrite(str(HERE / "title_mask.png"), mask)

    wear = Simulation(dropouts=3, gaussian=3, seed=1)
    fields = coffee[::2].copy()
    fields[:, 1::2] = coffee[1::2, 1::2]
    write("old_tape.mp4", spoiled(fields, wear), fields=True)

    age = Simulation(dust=25, dust_style="film", shake=2, fade=0.45, flicker=0.03, overscan=0.18, seed=2)
    reel = spoiled(footage(data.astronaut(), (225, 165), (30, 0), 0.85, seed=2), age)
    write("home_movie.mp4", reel)
    animation(reel, quatinpaint.restore(reel, film=True))


if __name__ == "__main__":
    main()
