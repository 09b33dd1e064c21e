"""Marking the scattered pixels that are plainly missing, as a mask would."""

from quatinpaint.stages.stage import Context, Frames, Stage
from quatinpaint.survey.video import with_blanks_marked


def _start(frames: Frames, context: Context) -> Frames:
    """Frames that are marked as the survey's observers saw them."""
    return lambda t: with_blanks_marked(frames(t), context.work)


STAGE = Stage(_start)
