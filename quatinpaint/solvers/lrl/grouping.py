"""Block matching: choosing exemplar patches, and grouping each with the patches most like it.

Exemplars lie on a randomly shifted grid, wherever there is damage. Patches are compared by their 2DQPCA
features, in a window that follows the camera and the best match from frame to frame. A patch is given by its
top left corner: as (t, y, x), or as a flat index into `(frames, height, width)`.
"""

from typing import NamedTuple

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled, inlined
from quatinpaint.core.simd import LANES, any_below, fma, load, load_splat, splat, store
from quatinpaint.motion.flow import camera_path
from quatinpaint.solvers.lrl.features import filter_rows, learn_filters
from quatinpaint.solvers.lrl.tuning import Tuning

_FAR_RADIUS = 2  # rows searched in frames beyond the next, once the motion is being followed
_LEAST_COLUMNS = 15  # searched in each row; they are compared a vector at a time, so fewer save little


class Groups(NamedTuple):
    """Groups of similar square patches."""

    corners: Array  # (groups, patches in each), as flat pixel indices; patches that hold damage come first
    damaged_counts: Array  # how many patches of each group hold damage
    patch: int  # their side, in pixels


@inlined
def _patch_touches(mask: Mask, t: int, y: int, x: int, patch: int) -> bool:
    """Whether the patch at (t, y, x) holds a true pixel of the mask."""
    for row in range(y, y + patch):
        line = mask[t, row, x : x + patch]
        found = False
        for i in range(patch):
            found |= line[i]
        if found:
            return True
    return False


@compiled
def _grid_exemplars(wanted: Mask, frames: Array, offsets: Array, patch: int, step: int) -> Array:
    """A row (t, y, x) for each grid patch, in the listed frames, that holds a wanted pixel.

    The grid has a patch every `step` pixels, and is shifted up and left by the frame's (y, x) offset.
    Patches that would cross the picture's edge are moved inside.
    """
    _, height, width = wanted.shape
    most_per_frame = (height // step + 3) * (width // step + 3)
    found = np.empty((len(frames) * most_per_frame, 3), np.int64)
    count = 0
    for t in frames:
        for top in range(-offsets[t, 0], height - patch + step, step):
            for left in range(-offsets[t, 1], width - patch + step, step):
                y = min(max(top, 0), height - patch)
                x = min(max(left, 0), width - patch)
                if _patch_touches(wanted, t, y, x, patch):
                    found[count, 0] = t
                    found[count, 1] = y
                    found[count, 2] = x
                    count += 1
    return found[:count]


@inlined
def _distances(features: Floats, at: int, reference: Floats) -> object:
    """A vector of squared feature distances from `reference` to horizontally adjacent patches.

    `at` is the flat offset of the first patch in `features`. Two sums let the processor overlap their work.
    """
    stride = features.shape[3]
    even_sum = odd_sum = splat(0.0)
    for i in range(0, len(reference) - 1, 2):
        even = load(features, at + i * stride) - load_splat(reference, i)
        odd = load(features, at + (i + 1) * stride) - load_splat(reference, i + 1)
        even_sum = fma(even, even, even_sum)
        odd_sum = fma(odd, odd, odd_sum)
    if len(reference) % 2:
        i = len(reference) - 1
        even = load(features, at + i * stride) - load_splat(reference, i)
        even_sum = fma(even, even, even_sum)
    return even_sum + odd_sum


@compiled
def _nearest_patches(
    features: Floats,
    width: int,
    exemplars: Array,
    patch: int,
    size: int,
    radius: int,
    reach: int,
    path: Array,
) -> Array:
    """For each (t, y, x) exemplar, the flat pixel indices of its `size` nearest patches, itself first.

    If too few patches are in reach, the exemplar fills the rest of its group.

    Args:
        features: `(frames, height, filters, padded width)`, from `filter_rows`.
        width: of the picture itself.
        radius: of the search in each frame, in pixels.
        reach: of the search in time, in frames each way.
        path: each frame's whole-pixel (y, x) displacement, which the search follows.
    """
    frames, height, filters, stride = features.shape
    groups = np.empty((len(exemplars), size), np.int64)
    member_distances = np.empty(size, np.float32)  # rising
    lanes = np.empty(LANES, np.float32)
    reference = np.empty(patch * filters, np.float32)
    for e in range(len(exemplars)):
        t0, y0, x0 = exemplars[e, 0], exemplars[e, 1], exemplars[e, 2]
        own_index = (t0 * height + y0) * width + x0
        members = groups[e]
        members[:] = own_index
        member_distances[:] = np.inf
        member_distances[0] = -1  # Nothing displaces the exemplar.
        for i in range(patch * filters):
            reference[i] = features[t0, y0 + i // filters, i % filters, x0]
        first = max(0, min(t0 - reach, frames - 1 - 2 * reach))
        last = min(frames - 1, first + 2 * reach)
        best_y, best_x = y0, x0
        for visit in range(last - first + 1):
            # From the exemplar's frame to the last, and then from the one before it back to the first.
            t = t0 + visit if t0 + visit <= last else last - visit
            if abs(t - t0) == 1:
                best_y, best_x = y0, x0
            came_from = t
            if t > t0:
                came_from = t - 1
            elif t < t0:
                came_from = t + 1
            # The window is centred on the best match of that frame, moved along the path.
            best_y = min(max(best_y + path[t, 0] - path[came_from, 0], 0), height - patch)
            best_x = min(max(best_x + path[t, 1] - path[came_from, 1], 0), width - patch)
            row_radius = radius if abs(t - t0) <= 1 else min(radius, _FAR_RADIUS)
            columns = max(2 * radius + 1, _LEAST_COLUMNS)
            left = max(0, min(best_x - columns // 2, width - patch + 1 - columns))
            right = min(left + columns, width - patch + 1)
            top = max(0, best_y - row_radius)
            bottom = min(height - patch, best_y + row_radius)
            middle = best_y
            best_distance = np.inf
            for step in range(bottom - top + 1):
                # The likeliest row goes first, so that most others fail the vector test.
                y = middle + step if middle + step <= bottom else bottom - step
                for x in range(left, right, LANES):
                    distances = _distances(features, (t * height + y) * filters * stride + x, reference)
                    if not any_below(distances, splat(max(best_distance, member_distances[-1]))):
                        continue
                    store(lanes, 0, distances)
                    for lane in range(min(LANES, right - x)):
                        distance = lanes[lane]
                        index = (t * height + y) * width + x + lane
                        if distance < best_distance:
                            best_distance = distance
                            best_y, best_x = y, x + lane
                        if distance < member_distances[-1] and index != own_index:
                            # Insertion sort; the furthest member drops out.
                            slot = size - 1
                            while member_distances[slot - 1] > distance:
                                member_distances[slot] = member_distances[slot - 1]
                                members[slot] = members[slot - 1]
                                slot -= 1
                            member_distances[slot] = distance
                            members[slot] = index
    return groups


@compiled
def _move_damaged_first(groups: Array, damaged: Mask, uncovered: Mask, patch: int) -> Array:
    """Move the patches that hold damage to the front of each group, and return how many each has.

    Their pixels are also cleared in `uncovered`, unless that is empty.
    """
    _, height, width = damaged.shape
    counts = np.zeros(len(groups), np.int64)
    flat_uncovered = uncovered.reshape(-1)
    for g in range(len(groups)):
        for k in range(groups.shape[1]):
            index = groups[g, k]
            t = index // (height * width)
            y, x = index // width % height, index % width
            if _patch_touches(damaged, t, y, x, patch):
                groups[g, k] = groups[g, counts[g]]
                groups[g, counts[g]] = index
                counts[g] += 1
                if len(uncovered):
                    for row_start in range(index, index + patch * width, width):
                        for i in range(patch):
                            flat_uncovered[np.uint64(row_start + i)] = False
    return counts


class Grouper:
    """Learns groups again and again for one video, reusing its buffer of features."""

    def __init__(self, damaged: Mask, tuning: Tuning, path: Array | None = None) -> None:
        """Prepare to cover the `damaged` pixels with groups.

        The search follows `path`, each frame's whole-pixel (y, x) displacement, or else the camera.
        """
        self._damaged = damaged
        self._tuning = tuning
        self._path = path
        self._rng = np.random.default_rng(0)
        self._searches_done = 0
        self._features = self._feature_buffer(0)

    def _feature_buffer(self, filters: int) -> Floats:
        """Zeros for the responses of so many filters. Rows are padded, since vectors run past their end."""
        frames, height, width = self._damaged.shape
        return np.zeros((frames, height, filters, width + 2 * LANES), np.float32)

    def _compute_features(self, video: Floats, exemplars: Array, patch: int) -> None:
        """Learn filters from the exemplars, and fill the buffer with the whole video's responses."""
        samples = exemplars if len(exemplars) else np.zeros((1, 3), np.int64)
        filters = learn_filters(video, samples, patch, self._tuning.directions, self._tuning.quaternion)
        if self._features.shape[2] != len(filters):
            self._features = self._feature_buffer(len(filters))
        filter_rows(video, filters, self._features)

    def learn(self, video: Floats) -> Groups:
        """Find groups of similar patches that cover all the damage in a float32 RGB video.

        Each call shifts the grid anew, and takes the next patch size and the next set of frames.
        """
        tuning = self._tuning
        damaged = self._damaged
        frames, height, width = damaged.shape
        patch = min(tuning.patches[self._searches_done % len(tuning.patches)], height, width)
        step = max(1, round(patch * tuning.spacing))
        offsets = self._rng.integers(step, size=(frames, 2))
        if not tuning.reach:  # Frames that are solved apart must be solved alike, or they flicker.
            offsets[:] = offsets[0]
        first_frame = self._searches_done % min(tuning.frame_step, frames)
        if self._path is None:
            self._path = camera_path(video) if tuning.reach else np.zeros((frames, 2), np.int64)
        self._searches_done += 1

        grid_frames = np.arange(first_frame, frames, tuning.frame_step)
        exemplars = _grid_exemplars(damaged, grid_frames, offsets, patch, step)
        self._compute_features(video, exemplars, patch)

        # With a grid in every frame, there is no need to keep track of what is covered.
        uncovered = damaged.copy() if tuning.frame_step > 1 else damaged[:0].copy()
        corners = []
        damaged_counts = []
        for shift in range(tuning.frame_step):
            if shift > 0:
                # The other frames get exemplars only where no group has reached their damage.
                grid_frames = np.arange((first_frame + shift) % tuning.frame_step, frames, tuning.frame_step)
                exemplars = _grid_exemplars(uncovered, grid_frames, offsets, patch, step)
            found = _nearest_patches(
                self._features, width, exemplars, patch, tuning.group, tuning.radius, tuning.reach, self._path
            )
            damaged_counts.append(_move_damaged_first(found, damaged, uncovered, patch))
            corners.append(found)
        return Groups(np.concatenate(corners), np.concatenate(damaged_counts), patch)


def all_groups(video: Floats, tuning: Tuning) -> Groups:
    """Groups that cover every pixel of a video."""
    return Grouper(np.ones(video.shape[:3], np.bool_), tuning).learn(video)
