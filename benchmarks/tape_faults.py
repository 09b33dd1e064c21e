"""A tape's own faults, simulated. Each takes interlaced frames, a size and a random generator."""

import cv2
import numpy as np

from benchmarks.footage import as_bytes


def _in_chroma(video, change):
    planes = np.array([cv2.cvtColor(np.float32(frame), cv2.COLOR_RGB2YCrCb) for frame in video])
    planes[..., 1:] = [change(np.ascontiguousarray(frame[..., 1:])) for frame in planes]
    return as_bytes([cv2.cvtColor(frame, cv2.COLOR_YCrCb2RGB) for frame in planes])


def as_on_tape(video):
    """Soft, with softer colour, between strips of blanking."""
    soft = _in_chroma(
        [cv2.GaussianBlur(frame, (0, 0), 0.9) for frame in video], lambda c: cv2.GaussianBlur(c, (0, 1), 1.6)
    )
    soft[:, :, :8] = soft[:, :, -8:] = 0
    return soft


def streaks(tape, level, rng):
    def streaked(chroma):
        noise = cv2.blur(rng.normal(size=chroma.shape), (31, 1))
        return chroma + level * noise / noise.std()

    return _in_chroma(tape, streaked)


def lag(tape, by, _):
    move = np.float32([[1, 0, by[0]], [0, 1, by[1]]])
    return _in_chroma(
        tape, lambda c: cv2.warpAffine(c, move, c.shape[1::-1], borderMode=cv2.BORDER_REPLICATE)
    )


def fields(tape, levels, _):
    return as_bytes(tape + np.resize([levels / 2, -levels / 2], tape.shape[1])[:, None, None])


def wobble(tape, pixels, rng):
    """Each line's shift keeps some of that of the line before it in its field."""
    shifts = rng.normal(0, 0.6 * pixels, tape.shape[:2])
    for y in range(2, tape.shape[1]):
        shifts[:, y] += 0.8 * shifts[:, y - 2]
    rows, columns = np.float32(np.indices(tape.shape[1:3]))
    return np.array(
        [
            cv2.remap(f, columns + np.float32(s[:, None]), rows, cv2.INTER_CUBIC)
            for f, s in zip(tape, shifts, strict=True)
        ]
    )


def blocks(tape, count, rng):
    """In every third frame, so many macroblocks of one wrong colour, or of noise."""
    tape = tape.copy()
    for frame in tape[1::3]:
        for y, x in 16 * rng.integers(1, np.array(frame.shape[:2]) // 16 - 1, (count, 2)):
            frame[y : y + 16, x : x + 16] = rng.choice([0, 255], (16, 16, 1) if rng.random() < 0.5 else 3)
    return tape


FAULTS = {fault.__name__: fault for fault in (streaks, lag, fields, wobble, blocks)}
