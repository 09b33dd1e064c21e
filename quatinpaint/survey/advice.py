"""What else could be repaired, from a glance at a few frames."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from quatinpaint.core.clip import Decoded
from quatinpaint.core.sequences import evenly_spaced
from quatinpaint.motion.camera import follow, similarity, trackable
from quatinpaint.motion.shake import jolts
from quatinpaint.planning.request import Request
from quatinpaint.planning.stage_options import Grade, Stabilize
from quatinpaint.survey.colour import colour_sample, fading_of
from quatinpaint.survey.sampling import sampled_frames
from quatinpaint.survey.survey import Survey
from quatinpaint.timing.scans import INTERLACED, REPEATS

_SAMPLES, _BURST = 7, 10  # frames across the reel; frames in a row, to see shake
_SHAKY = 1.0  # pixels of jolt in a frame 400 wide
_THIN_EDGE = 5  # pixels: so little is trimmed by a crop, but is not worth a word


@dataclass(frozen=True)
class Sighting:
    """A fault that was seen."""

    option: str  # that repairs it, as `restore_file` names it
    words: str  # that follow "the picture"
    is_films: bool = False  # whether it shows that the footage is film


def _shake(clip: Decoded[Any], survey: Survey) -> float:
    """The camera's usual jolt in the middle of the video, in pixels; 0 if it is too small to see."""
    rows, columns = area = survey.framing.picture
    size = columns.stop - columns.start, rows.stop - rows.start
    shot = survey.shot_at(survey.count // 2)
    first = max(survey.count // 2 - _BURST // 2, shot.start)
    frames = (t for t in range(first, min(first + _BURST, shot.stop)) if t in survey.timeline.first_frames)
    smalls = [trackable(clip.alone(t).grey()[area], None) for t in frames]
    tracks = filter(None, (follow(*pair, size[0]) for pair in itertools.pairwise(smalls)))
    steps = [step for step in (similarity(*each, size) for each in tracks) if step is not None]
    shake = float(np.median(jolts(np.array(steps), size[0] / 2))) if len(steps) > 3 else 0
    return shake if shake > _SHAKY * max(size[0] / 400, 1) else 0


def sightings(clip: Decoded[Any], survey: Survey) -> list[Sighting]:
    """The faults of the whole picture that the job's frames show."""
    frames = sampled_frames(clip, evenly_spaced(range(survey.count), _SAMPLES))
    samples = [colour_sample(frame, survey.framing.picture) for frame in frames]
    if not samples:
        return []
    gate = survey.framing.gate
    scan = int(np.bincount(survey.timeline.scans).argmax())
    seen = []
    shake = _shake(clip, survey)
    if shake:
        seen.append(Sighting("stabilize", f"shakes by {shake:.0f} pixels", is_films=True))
    if gate and survey.framing.margins_of(gate.area).max() > _THIN_EDGE:
        seen.append(
            Sighting("crop", "has sprocket holes" if gate.has_holes else "has a border", gate.has_holes)
        )
    if scan != INTERLACED and fading_of(np.array(samples)) is not None:
        seen.append(Sighting("fix_color", "has faded", is_films=True))
    if scan == INTERLACED:
        seen.append(Sighting("deinterlace", "is interlaced"))
    elif scan > INTERLACED:
        seen.append(Sighting("drop_repeats", "has pulldown"))
    elif scan == REPEATS and survey.timeline.moves:
        seen.append(Sighting("drop_repeats", "repeats its frames"))
    return seen


def as_advice(seen: list[Sighting]) -> str | None:
    """One sentence that says what was seen, and which options to try; None if nothing was."""
    if not seen:
        return None
    wanted = {each.option for each in seen}
    options = []
    if "deinterlace" in wanted:
        options.append("--tape")
    elif any(each.is_films for each in seen):
        options.append("--film")
    elif "crop" in wanted:
        options.append("--crop auto")
    if "drop_repeats" in wanted:
        options.append("--drop-repeats")
    return f"the picture {'; '.join(each.words for each in seen)}: try {' '.join(options)}"


def advice_for(clip: Decoded[Any], survey: Survey, request: Request) -> str | None:
    """Advice on the faults that this job has left alone."""
    if request.recipes.film or request.recipes.tape:
        return None
    is_done = {
        "stabilize": request.asks_for(Stabilize),
        "crop": request.crop,
        "fix_color": request.usual.of(Grade).fix_color,
        "deinterlace": request.timing.deinterlace,
        "drop_repeats": request.timing.drop_repeats,
    }
    return as_advice([each for each in sightings(clip, survey) if not is_done[each.option]])
