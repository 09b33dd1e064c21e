"""Running a job that writes files from one input, for `detect` and `damage`."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Any

from quatinpaint.cli.console import Progress, say
from quatinpaint.pipeline.options import make_request


def run_single(action: str, path: Path, options: dict[str, Any]) -> None:
    request = make_request(action, options)
    from quatinpaint.pipeline.executors import Engine
    from quatinpaint.pipeline.job import run_job
    from quatinpaint.pipeline.plan import make_plan

    engine = Engine(options.get("workers"), options.get("scheduler"))
    with closing(engine), closing(Progress(path.name, options["quiet"])) as progress:
        plan = make_plan(path, request)
        summary = run_job(plan, engine, progress).summary
    if not options["quiet"]:
        stream = sys.stderr if options["output"] == "-" else sys.stdout
        say(
            f"{summary['repaired_share']:.3%} of the pixels in {summary['frames']} frames are damaged", stream
        )
        for target in plan.targets.values():
            say(f"wrote {target.shown_path}", stream)
