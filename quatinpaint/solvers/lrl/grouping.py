"""Choosing exemplars and finding the patches most like each."""

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.core.simd import LANES, any_below, fma, load, load_splat, splat, store
from quatinpaint.motion.flow import camera_path
from quatinpaint.solvers.lrl.features import filter_rows, learn_filters
from quatinpaint.solvers.lrl.tuning import Tuning

_FAR_RADIUS = 2  # rows searched in frames beyond the next, once the motion is being followed


@inlined
def _touches(flags: Mask, t: int, y: int, x: int, patch: int) -> bool:
    for row in range(y, y + patch):
        line, found = flags[t, row, x : x + patch], False
        for i in range(patch):
            found |= line[i]
        if found:
            return True
    return False


@compiled
def _grid(wanted: Mask, frames: Array, offsets: Array, patch: int, step: int) -> Array:
    """The grid patches (t, y, x) of these frames that hold a wanted pixel."""
    _, height, width = wanted.shape
    found = np.empty((len(frames) * (height // step + 3) * (width // step + 3), 3), np.int64)
    count = 0
    for t in frames:
        for top in range(-offsets[t, 0], height - patch + step, step):
            for left in range(-offsets[t, 1], width - patch + step, step):
                y, x = min(max(top, 0), height - patch), min(max(left, 0), width - patch)
                if _touches(wanted, t, y, x, patch):
                    found[count, 0], found[count, 1], found[count, 2] = t, y, x
                    count += 1
    return found[:count]


@inlined
def _distances(features: Floats, at: int, reference: Floats) -> object:
    """Squared feature distances from `reference` to a run of horizontally adjacent patches."""
    stride = features.shape[3]
    even = odd = splat(0.0)
    for i in range(0, len(reference) - 1, 2):
        a = load(features, at + i * stride) - load_splat(reference, i)
        b = load(features, at + (i + 1) * stride) - load_splat(reference, i + 1)
        even, odd = fma(a, a, even), fma(b, b, odd)
    if len(reference) % 2:
        i = len(reference) - 1
        a = load(features, at + i * stride) - load_splat(reference, i)
        even = fma(a, a, even)
    return even + odd


@compiled
def _nearest(
    features: Floats,
    width: int,
    exemplars: Array,
    patch: int,
    size: int,
    radius: int,
    reach: int,
    path: Array,
) -> Array:
    """For each exemplar, the flat pixel index of its `size` nearest patches, itself first."""
    frames, height, count, stride = features.shape
    groups = np.empty((len(exemplars), size), np.int64)
    kept, lanes = np.empty(size, np.float32), np.empty(LANES, np.float32)
    reference = np.empty(patch * count, np.float32)
    for e in range(len(exemplars)):
        t0, y0, x0 = exemplars[e, 0], exemplars[e, 1], exemplars[e, 2]
        members, own = groups[e], (t0 * height + y0) * width + x0
        members[:] = own
        kept[:] = np.inf
        kept[0] = -1
        for i in range(patch * count):
            reference[i] = features[t0, y0 + i // count, i % count, x0]
        first = max(0, min(t0 - reach, frames - 1 - 2 * reach))
        last = min(frames - 1, first + 2 * reach)
        best_y, best_x = y0, x0
        for turn in range(last - first + 1):
            t = t0 + turn if t0 + turn <= last else last - turn
            if abs(t - t0) == 1:
                best_y, best_x = y0, x0
            before = t - 1 if t > t0 else t + 1 if t < t0 else t
            best_y = min(max(best_y + path[t, 0] - path[before, 0], 0), height - patch)
            best_x = min(max(best_x + path[t, 1] - path[before, 1], 0), width - patch)
            rows = radius if abs(t - t0) <= 1 else min(radius, _FAR_RADIUS)
            span = max(2 * radius + 1, 15)
            left = max(0, min(best_x - span // 2, width - patch + 1 - span))
            right = min(left + span, width - patch + 1)
            top, bottom = max(0, best_y - rows), min(height - patch, best_y + rows)
            middle, best = best_y, np.inf
            for step in range(bottom - top + 1):
                # The likeliest row goes first, so that most others fail the vector test.
                y = middle + step if middle + step <= bottom else bottom - step
                for x in range(left, right, LANES):
                    found = _distances(features, (t * height + y) * count * stride + x, reference)
                    if not any_below(found, splat(max(best, kept[-1]))):
                        continue
                    store(lanes, 0, found)
                    for lane in range(min(LANES, right - x)):
                        distance, index = lanes[lane], (t * height + y) * width + x + lane
                        if distance < best:
                            best, best_y, best_x = distance, y, x + lane
                        if distance < kept[-1] and index != own:
                            place = size - 1
                            while kept[place - 1] > distance:
                                kept[place], members[place] = kept[place - 1], members[place - 1]
                                place -= 1
                            kept[place], members[place] = distance, index
    return groups


@compiled
def _damaged_first(groups: Array, damaged: Mask, uncovered: Mask, patch: int) -> Array:
    """Move the patches that hold damage to the front of each group, and count them."""
    _, height, width = damaged.shape
    counts, flat = np.zeros(len(groups), np.int64), uncovered.reshape(-1)
    for g in range(len(groups)):
        for k in range(groups.shape[1]):
            index = groups[g, k]
            t, y, x = index // (height * width), index // width % height, index % width
            if _touches(damaged, t, y, x, patch):
                groups[g, k], groups[g, counts[g]] = groups[g, counts[g]], index
                counts[g] += 1
                if len(uncovered):
                    for start in range(index, index + patch * width, width):
                        for i in range(patch):
                            flat[np.uint64(start + i)] = False
    return counts


class Grouper:
    """Learns groups again and again for one video, reusing its buffer of features."""

    def __init__(self, damaged: Mask, tuning: Tuning, path: Array | None = None) -> None:
        """The search follows `path`, or else the camera."""
        frames, height, width = damaged.shape
        self._damaged, self._tuning = damaged, tuning
        self._rng = np.random.default_rng(0)
        self._turn = 0
        self._path = path
        self._features = np.zeros((frames, height, 0, width + 2 * LANES), np.float32)

    def learn(self, video: Floats) -> tuple[Array, Array, int]:
        """Groups of flat pixel indices, how many patches of each hold damage, and the patch side."""
        tuning, damaged = self._tuning, self._damaged
        frames, height, width = damaged.shape
        patch = min(tuning.patches[self._turn % len(tuning.patches)], height, width)
        step = max(1, round(patch * tuning.spacing))
        offsets = self._rng.integers(step, size=(frames, 2))
        if not tuning.reach:  # Frames that are solved apart must be solved alike, or they flicker.
            offsets[:] = offsets[0]
        phase = self._turn % min(tuning.frame_step, frames)
        if self._path is None:
            self._path = camera_path(video) if tuning.reach else np.zeros((frames, 2), np.int64)
        self._turn += 1

        exemplars = _grid(damaged, np.arange(phase, frames, tuning.frame_step), offsets, patch, step)
        samples = exemplars if len(exemplars) else np.zeros((1, 3), np.int64)
        filters = learn_filters(video, samples, patch, tuning.directions, tuning.quaternion)
        if self._features.shape[2] != len(filters):
            self._features = np.zeros((frames, height, len(filters), width + 2 * LANES), np.float32)
        filter_rows(video, filters, self._features)

        uncovered = damaged.copy() if tuning.frame_step > 1 else damaged[:0].copy()
        groups, counts = [], []
        for later in range(1, tuning.frame_step + 1):
            found = _nearest(
                self._features, width, exemplars, patch, tuning.group, tuning.radius, tuning.reach, self._path
            )
            groups.append(found)
            counts.append(_damaged_first(found, damaged, uncovered, patch))
            if later < tuning.frame_step:
                # The other frames get exemplars only where no group has reached their damage.
                others = np.arange((phase + later) % tuning.frame_step, frames, tuning.frame_step)
                exemplars = _grid(uncovered, others, offsets, patch, step)
        return np.concatenate(groups), np.concatenate(counts), patch


def all_groups(video: Floats, tuning: Tuning) -> Array:
    """Groups that cover a whole video."""
    return Grouper(np.ones(video.shape[:3], np.bool_), tuning).learn(video)[0]
