"""Running a job that writes files from one input, for `detect` and `damage`."""

import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from quatinpaint.cli.console import Progress, say
from quatinpaint.planning.request import Request

if TYPE_CHECKING:
    from quatinpaint.job.commands import Command


def run_single(command: "Command", path: Path, request: Request, quiet: bool) -> None:
    """Run the job, and print how much is damaged and what was written."""
    from quatinpaint.engines.executors import Engine
    from quatinpaint.job.run import run_job
    from quatinpaint.planning.plan import make_plan

    engine = Engine(request.running.workers, request.running.scheduler)
    with closing(engine), closing(Progress(path.name, quiet)) as progress:
        plan = make_plan(path, request, command.outputs)
        summary = run_job(plan, command, engine, progress).summary
    if not quiet:
        stream = sys.stderr if request.writing.output == "-" else sys.stdout
        say(
            f"{summary['repaired_share']:.3%} of the pixels in {summary['frames']} frames are damaged", stream
        )
        for target in plan.targets.values():
            say(f"wrote {target.shown_path}", stream)
