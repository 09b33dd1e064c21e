"""What belongs to the whole reel, learned from frames here and there once the segments are known."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from quatinpaint.core.clip import Decoded, Read
from quatinpaint.planning.work import Work
from quatinpaint.survey.overlays import learn_overlays
from quatinpaint.survey.segments import Observer, observe
from quatinpaint.survey.tables import Survey, merged


def with_reel_facts(survey: Survey, read: Read[Any], work: Work) -> Survey:
    return replace(survey, overlays=learn_overlays(Decoded(read), survey.count, work))


def survey_whole(read: Read[Any], work: Work, observers: Sequence[Observer]) -> Survey:
    """In this process, and without the facts of the reel."""
    found = list(observe(read, work, observers, 0, None))
    return Survey(merged([tables for _, tables in found]), found[-1][0].stop if found else 0)
