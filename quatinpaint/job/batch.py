"""Running one request on several inputs."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from quatinpaint.errors import OptionError, QuatinpaintError
from quatinpaint.media.reading.probe import probe
from quatinpaint.media.source import PIPE
from quatinpaint.planning.destinations import RESTORED, OutputExists
from quatinpaint.planning.options import Request
from quatinpaint.planning.plan import Plan, make_plan
from quatinpaint.quality.formats import FORMATS

Result = TypeVar("Result")


@dataclass(frozen=True)
class Outcome(Generic[Result]):
    """What became of one input. With neither a result nor an error, it was skipped."""

    input: Path
    result: Result | None = None
    error: QuatinpaintError | None = None


def _check_batch(inputs: Sequence[Path], request: Request, skip_existing: bool) -> set[str]:
    """Refuse clashing names. Returns the real paths of the outputs."""
    writing = request.writing
    named = {
        "-o": writing.output,
        "--save-mask": writing.save_mask,
        "--save-sparse": writing.save_sparse,
        "--compare": writing.compare,
    }
    named["--report"] = next(
        (name for name in writing.report if f".{name.lower().lstrip('.')}" not in FORMATS), None
    )
    for option, name in named.items():
        if name is not None:
            advice = {"-o": "use --output-dir", "--report": "give a bare format, such as --report html"}
            raise OptionError(
                f"{option} {name} is one file for {len(inputs)} inputs: "
                f"{advice.get(option, 'run them one by one')}"
            )
    if PIPE in inputs:
        raise OptionError("standard input cannot be part of a batch: run it alone")
    writers: dict[str, Path] = {}
    for path in inputs:
        try:
            name = RESTORED.main_name(probe(path, request.reading.stream, request.reading.fps), writing)
        except QuatinpaintError:  # reported in its turn
            continue
        if (output := os.path.realpath(name)) in writers:
            raise OptionError(
                f"{writers[output]} and {path} would both write {name}: rename one, or run them apart"
            )
        writers[output] = path
    for path in inputs:
        if not skip_existing and (writer := writers.get(os.path.realpath(path))):
            raise OptionError(
                f"{path} is both an input and the output of {writer}: add --skip-existing or --output-dir"
            )
    return set(writers)


def run_batch(
    inputs: Sequence[Path], request: Request, skip_existing: bool, run: Callable[[Plan], Result]
) -> Iterator[Outcome[Result]]:
    """Plan and run each input in turn. One that fails does not stop the rest."""
    outputs = _check_batch(inputs, request, skip_existing) if len(inputs) > 1 else set()
    for path in inputs:
        try:
            outcome = Outcome(
                path, None if os.path.realpath(path) in outputs else run(make_plan(path, request))
            )
        except QuatinpaintError as error:
            outcome = Outcome(
                path, error=None if skip_existing and isinstance(error, OutputExists) else error
            )
        except OSError as error:
            outcome = Outcome(path, error=QuatinpaintError(f"{error.filename or path}: {error.strerror}"))
        yield outcome
