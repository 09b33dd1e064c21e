"""Each passage's scan type: the cheapest explanation of the whole run of fields, by the Viterbi algorithm.

A state is a scan type, a field order, a place in the type's rhythm, and whether the frame's second field
starts a new picture. Costs are negative log probabilities.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.core.jit import compiled
from quatinpaint.timing.evidence import answer, odds_of_fields
from quatinpaint.timing.scans import FREE, INTERLACED, IRREGULAR, PROGRESSIVE, PULLDOWN, REPEATS, SHIFTED

_TRUST = 0.5  # in each pair's evidence, since its neighbours have seen it too
_MOST_EVIDENCE = 7.0  # from one pair, so that a dropout or a flash cannot change the scan type
_CHANGE, _NEW_RHYTHM = 16.0, 8.0  # of the scan type or the field order; of the place in a pulldown
_ON_TWOS = 4.0  # for starting a run in which every picture is stored twice
_AT_A_CUT = 0.5  # the share of those that is paid where a shot starts
# A camera does not start or stop recording fields within a shot, whereas a coarse codec's blocks pass for
# faint combs for seconds on end. So such a change costs this much more, unless plain combs are near.
_FAINT_CHANGE = 80.0
_PLAIN_RUN, _PLAIN_REACH = 5, 8  # frames of which most must have full evidence of fields; frames around them
_AGAINST_FLAG, _FLAG_FRAMES = 3.0, 100  # for gainsaying the file's flag: once, and again in so many frames
# For a picture that is due, but is the same as the one before. Drawn film often holds its pictures.
_HOLD = {PROGRESSIVE: 2.0, INTERLACED: 2.5, PULLDOWN: 1.0, SHIFTED: 2.0}
_UNFORESEEN = {REPEATS: 0.7, IRREGULAR: 1.3}  # for each frame of a type with no rhythm
_PEER_FRAMES, _FEWEST_PEERS = 12, 4  # on each side of a repeat; and of each kind, for it to be compared
_FROZEN_RATIO = 30  # by which a field's mean square change must be less than its neighbours', to be none


@dataclass(frozen=True)
class _State:
    """One way in which a frame may hold its pictures: a state of the Viterbi search."""

    scan: int
    top_first: bool
    phase: int  # in 3:2 pulldown, its first field's place among five; on twos, which copy it is, from 1
    split: bool

    @property
    def due(self) -> tuple[bool, bool]:
        """Whether a new picture may start with the frame's first field, and with its second."""
        if self.scan == PULLDOWN:
            return self.phase in (0, 2), self.phase in (4, 1)
        return self.scan != SHIFTED, self.scan not in (PROGRESSIVE, REPEATS)


@dataclass(frozen=True)
class Passages:
    """A row for each stored frame."""

    scans: Array
    top_first: Mask
    new: Mask  # (frames, 2): whether a new picture starts with its first field, and with its second


def _step_costs(before: _State, state: _State, new: bool) -> tuple[float, float]:
    """Of the frame itself, and of the change that leads to it."""
    follows = (state.scan, state.top_first) == (before.scan, before.top_first)
    in_rhythm = follows and (state.scan != PULLDOWN or state.phase == (before.phase + 2) % 5)
    change = 0 if in_rhythm else _NEW_RHYTHM if follows else _CHANGE
    lone_field = state.scan == IRREGULAR and new and (state.split or (follows and before.split))
    if (in_rhythm and new and not state.due[0]) or lone_field:
        return np.inf, 0
    if state.scan == REPEATS and state.phase:
        keeps_time = before.scan == REPEATS and before.phase == 3 - state.phase
        own = _UNFORESEEN[REPEATS] / 2 if new == (state.phase == 1) else np.inf
        return own, change + _ON_TWOS * (not keeps_time)
    if state.scan in _UNFORESEEN:
        return _UNFORESEEN[state.scan], change
    return _HOLD[state.scan] * ((state.due[0] and not new) + (state.due[1] and not state.split)), change


@functools.cache
def _model() -> tuple[list[_State], Array, Floats]:
    """The states; each step's from, to, whether a picture starts, and answer; and its three costs.

    Those are the two of `_step_costs`, and that of gaining or losing fields.
    """
    states = [_State(PROGRESSIVE, True, 0, False), *(_State(REPEATS, True, copy, False) for copy in range(3))]
    for scan, order, split in itertools.product(
        (INTERLACED, PULLDOWN, SHIFTED, IRREGULAR), (True, False), (True, False)
    ):
        phases = (_State(scan, order, phase, split) for phase in range(5 if scan == PULLDOWN else 1))
        states += [state for state in phases if state.due[1] or not split]
    steps, costs = [], []
    for (i, before), (j, state), new in itertools.product(
        enumerate(states), enumerate(states), (True, False)
    ):
        own, change = _step_costs(before, state, new)
        if np.isfinite(own):
            order = state.top_first if state.split else before.top_first
            steps.append((i, j, new, answer(order, before.split, new, state.split)))
            fields_change = (before.scan >= INTERLACED) != (state.scan >= INTERLACED)
            costs.append((own, change, _FAINT_CHANGE * fields_change))
    return states, np.array(steps, np.int64), np.array(costs)


@compiled
def _viterbi(
    steps: Array,
    costs: Floats,
    evidence: Floats,
    shares: Floats,
    priors: Floats,
    rules: Array,
    totals: Floats,
) -> Array:
    """The step into each frame, on the cheapest path that starts with each state's cost in `totals`.

    `priors[rules[t]]` is what each state costs in frame t, and `shares[t]` is how much is paid there of a
    step's second and third cost.
    """
    count = len(evidence)
    best = np.empty_like(totals)
    came = np.zeros((count, len(totals)), np.int16)
    for t in range(1, count):
        best[:] = np.inf
        for n in range(len(steps)):
            cost = costs[n, 0] + shares[t, 0] * costs[n, 1] + shares[t, 1] * costs[n, 2]
            total = totals[steps[n, 0]] + cost + evidence[t, steps[n, 3]]
            if total < best[steps[n, 1]]:
                best[steps[n, 1]], came[t, steps[n, 1]] = total, n
        for n in range(len(totals)):
            totals[n] = best[n] + priors[rules[t], n]
    path, state = np.zeros(count, np.int64), 0
    for n in range(len(totals)):
        state = n if totals[n] < totals[state] else state
    for t in range(count - 1, 0, -1):
        path[t] = came[t, state]
        state = steps[path[t], 0]
    return path


def _shares_paid(likelihoods: Floats, cuts: Mask) -> Floats:
    """For each frame, the share that is paid there of a change's cost, and of that of a faint change."""
    # A cut is placed by the top field, so the change may come a frame later.
    follows_cut = np.roll(cuts, 1)
    of_change = np.where(cuts, _AT_A_CUT, np.where(follows_cut, 1.2 * _AT_A_CUT, 1))
    is_full = _TRUST * odds_of_fields(likelihoods) >= _MOST_EVIDENCE
    is_plain = sliding_window_view(np.pad(is_full, _PLAIN_RUN // 2), _PLAIN_RUN).mean(axis=1) > 0.5
    near_plain = sliding_window_view(np.pad(is_plain, _PLAIN_REACH), 2 * _PLAIN_REACH + 1).any(axis=1)
    return np.column_stack([of_change, ~(cuts | follows_cut | near_plain)])


def find_passages(
    likelihoods: Floats, cuts: Mask, flag: bool | None, forced: Array, orders: tuple[bool, ...]
) -> Passages:
    """From each frame's `log_likelihoods` with the frame before.

    `flag` is whether the file says top field first, or None if it says progressive. `forced` is the user's
    scan type for each frame, or `FREE`; and `orders` are the values of "top field first" that the user
    allows.
    """
    states, steps, costs = _model()
    scans, top_first, split = (
        np.array([getattr(s, name) for s in states]) for name in ("scan", "top_first", "split")
    )
    has_fields = scans >= INTERLACED
    doubt = (
        has_fields * 1.0
        if flag is None
        else np.where(has_fields, top_first != flag, 0.3) + 0.2 * (scans > INTERLACED)
    )
    barred = 1e3 * (has_fields & ~np.isin(top_first, orders))
    allowed = [(scans == scan) | ((scans == IRREGULAR) & (scan == PULLDOWN)) for scan in range(FREE)]
    # The user's "interlaced" is every field, whatever it looks like.
    allowed[INTERLACED] &= split
    priors = np.array(
        [barred + _AGAINST_FLAG / _FLAG_FRAMES * doubt + 1e3 * ~each for each in (*allowed, scans >= 0)]
    )
    totals = priors[forced[0]] + _AGAINST_FLAG * doubt + 0.1 * np.array([s.due[1] != s.split for s in states])
    if len(likelihoods) == 1:
        visited, new = np.array([totals.argmin()]), np.ones(1, np.bool_)
    else:
        evidence = np.minimum(-_TRUST * likelihoods.astype(np.float64), _MOST_EVIDENCE)
        shares = _shares_paid(likelihoods, cuts)
        path = steps[_viterbi(steps, costs, evidence, shares, priors, forced.astype(np.int64), totals)[1:]]
        visited, new = np.append(path[0, 0], path[:, 1]), np.append(True, path[:, 2] > 0)
    is_forced = (forced == INTERLACED) | (forced == PROGRESSIVE)
    return Passages(scans[visited], top_first[visited], np.column_stack([new | is_forced, split[visited]]))


def doubtful_repeats(passages: Passages, changes: Floats) -> Mask:
    """The frames that were taken for repeats, though they change more like new pictures than like repeats.

    A rhythm can explain away a picture that moves little, and dropping it would lose it for good.
    `changes` is `(frames, measures)`: log distances from the frame before.
    """
    is_whole = passages.scans == REPEATS
    is_new = passages.new[:, 0]
    doubtful = np.zeros(len(changes), np.bool_)
    for t in np.flatnonzero(is_whole & ~is_new).tolist():
        near = slice(max(t - _PEER_FRAMES, 1), t + _PEER_FRAMES + 1)
        repeats = changes[near][is_whole[near] & ~is_new[near]]
        pictures = changes[near][is_whole[near] & is_new[near]]
        if min(len(repeats), len(pictures)) >= _FEWEST_PEERS:
            midway = (np.median(repeats, axis=0) + np.median(pictures, axis=0)) / 2
            doubtful[t] = (changes[t] > midway).all()
    return doubtful


def frozen_fields(passages: Passages, changes: Floats) -> Mask:
    """`(frames, 2)`: the fields of interlaced video that only go on showing the field before.

    A lost frame is filled with a field from beside it. One picture then lasts three fields: the third equals
    the first, amid motion. `changes` is `(frames, 2)`: the log distance of the top and of the bottom field
    from those of the frame before.
    """
    in_time = np.where(passages.top_first[:, None], changes, changes[:, ::-1]).ravel()
    least_around = np.minimum(in_time[:-2], in_time[2:])
    is_third = np.pad(in_time[1:-1] < least_around - np.log(_FROZEN_RATIO), 1)
    is_third &= np.repeat(passages.scans == INTERLACED, 2)
    return np.asarray(is_third | np.roll(is_third, -1)).reshape(-1, 2)
