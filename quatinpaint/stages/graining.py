"""Measuring each shot's noise, so that all the blocks of a frame agree on it."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import cv2

from quatinpaint.frame import Frame, Payload
from quatinpaint.morphology import unpack
from quatinpaint.motion import cadence
from quatinpaint.motion.track import OTHER_SCENE, mismatch_between
from quatinpaint.solvers.denoise.grain import Grain, Sample, pooled, sample_grain

_MEMORY, _EVERY = 120, 3  # frames of a shot's past that count; frames between samples
LEAD = _MEMORY + 3 * cadence.REACH


def with_grain(
    frames: Iterable[Frame[Payload]], level: float | None, fields: bool
) -> Iterator[Frame[Payload]]:
    """Each frame gets the noise of its shot so far, or white noise of `level` out of 255."""
    samples: deque[tuple[int, Sample]] = deque()
    lines, before, grain, age = slice(None, None, 2 if fields else 1), None, Grain.white(0), 0
    for frame in frames:
        if level is not None:
            yield replace(frame, grain=Grain.white(level / 255), altered=True)
            continue
        starts = False
        if not frame.repeats:
            rgb = frame.rgb(None)[lines]
            unknown = unpack(frame.mask, rgb.shape[1])[lines]
            # Scattered holes would hide the likeness of two frames.
            shown = cv2.dilate(rgb * ~unknown[..., None], None) if unknown.mean() > 0.05 else rgb  # type: ignore[call-overload]
            starts = before is None or mismatch_between(before[2], shown) > OTHER_SCENE
            age = 0 if starts else age + 1
            if age < 3 or frame.index % _EVERY == 0 or not samples:
                earlier = (None, unknown) if starts or before is None else before[:2]
                # A first picture can only be compared with itself, which the next pair betters.
                samples = deque() if age < 2 else deque(s for s in samples if s[0] > frame.index - _MEMORY)
                if sample := sample_grain(rgb, earlier[0], unknown, earlier[1]):
                    samples.append((frame.index, sample))
                grain = pooled([sample for _, sample in samples]) or Grain.white(0)
            before = rgb, unknown, shown
        yield replace(frame, grain=grain, starts_shot=starts, altered=frame.altered or grain.is_visible)
