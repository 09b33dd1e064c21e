"""What else could be repaired, from a glance at a few frames."""

import itertools
from typing import Any

import numpy as np

from quatinpaint.core.arrays import Area
from quatinpaint.core.clip import Read
from quatinpaint.motion.camera import follow, similarity, trackable
from quatinpaint.motion.shake import jolts
from quatinpaint.planning.work import Work
from quatinpaint.survey.colour import colour_sample, fading_of
from quatinpaint.survey.framing import framing_of
from quatinpaint.survey.reel import sampled_frames
from quatinpaint.survey.tables import Survey
from quatinpaint.timing.scans import INTERLACED, REPEATS

_SAMPLES, _BURST = 7, 10  # frames across the reel; frames in a row, to see shake
_SHAKY = 1.0  # pixels of jolt in a frame 400 wide


def _shake(read: Read[Any], survey: Survey, area: Area) -> float:
    shot = survey.shot_at(survey.count // 2)
    first, size = (
        max(survey.count // 2 - _BURST // 2, shot.start),
        (area[1].stop - area[1].start, area[0].stop - area[0].start),
    )
    frames = enumerate(itertools.islice(read(first), min(_BURST, shot.stop - first)), first)
    smalls = [trackable(frame.grey()[area], None) for t, frame in frames if t in survey.timeline.first_frames]
    tracks = filter(None, (follow(*pair, size[0]) for pair in itertools.pairwise(smalls)))
    steps = [step for each in tracks if (step := similarity(*each, size)) is not None]
    shake = float(np.median(jolts(np.array(steps), size[0] / 2))) if len(steps) > 3 else 0
    return shake if shake > _SHAKY * max(size[0] / 400, 1) else 0


def sightings(read: Read[Any], survey: Survey, work: Work) -> dict[str, str]:
    """By the option that would repair it, what was seen."""
    frames = list(sampled_frames(read, survey.count, _SAMPLES))
    if not frames:
        return {}
    gate, scan = framing_of(frames, work.footage)[0], int(np.bincount(survey.timeline.scans).argmax())
    area = gate.area if gate else work.area
    shake = _shake(read, survey, area)
    seen = {
        "stabilize": shake and f"shakes by {shake:.0f} pixels",
        "crop": gate and ("has sprocket holes" if gate.has_holes else "has a border"),
        "fix_color": scan != INTERLACED
        and fading_of(np.array([colour_sample(f, area) for f in frames])) is not None
        and "has faded",
        "deinterlace": scan == INTERLACED and "is interlaced",
        "drop_repeats": (scan > INTERLACED and "has pulldown")
        or (scan == REPEATS and survey.timeline.moves and "repeats its frames"),
    }
    return {name: text for name, text in seen.items() if isinstance(text, str)}


def as_advice(seen: dict[str, str]) -> list[str]:
    if not seen:
        return []
    is_film = {"stabilize", "fix_color"} & set(seen) or "sprocket" in seen.get("crop", "")
    options = (
        ["--tape"] if "deinterlace" in seen else ["--film"] if is_film else ["--crop auto"] * ("crop" in seen)
    )
    options += ["--drop-repeats"] * ("drop_repeats" in seen)
    return [f"the picture {'; '.join(seen.values())}: try {' '.join(options)}"]


def advice_for(read: Read[Any], survey: Survey, work: Work) -> list[str]:
    """Leaves out what the job has done."""
    polishing = work.request.polishing
    if polishing.film or polishing.tape:
        return []
    return as_advice(
        {k: text for k, text in sightings(read, survey, work).items() if not getattr(polishing, k)}
    )
