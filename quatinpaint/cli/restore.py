"""The `restore` command."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from quatinpaint.cli import options as shared
from quatinpaint.cli.console import Progress, complain
from quatinpaint.cli.results import Presenter, simulation_notice
from quatinpaint.core.errors import OptionError
from quatinpaint.planning.options import ArrayReading, Marking, Places, Reading, Running, Timing, Writing
from quatinpaint.planning.request import Request, make_request
from quatinpaint.planning.settings_file import with_settings
from quatinpaint.planning.stage_options import PICTURE_STAGES, Detection, TapeFixes
from quatinpaint.solvers.settings import Settings

_EVERYDAY = ("film", "tape", "access_copy", "start_time", "end_time", "settings", "report", "overwrite")
_FINISHING = ("gamma", "saturation", "warmth", "sharpen", "fps")
_OVERRULING = ("scan", "field_order", "add_cut", "remove_cut", "assume_faded")
_EXAMPLES = """\b
Examples:
  quatinpaint restore old_film.mp4
  quatinpaint restore home_movie.mp4 --film --report html
  quatinpaint restore capture.avi --tape --access-copy mp4 --chapters
  quatinpaint restore tape.mkv --overlay 20,20,120,50 --lossless
  quatinpaint restore in.mp4 --missing 0.5 --method lrl
  quatinpaint restore reels/*.mov --output-dir out/ --skip-existing
"""


_SECTIONS = (
    shared.section(
        "What most people need",
        shared.output("NAME.restored.EXT"),
        *shared.declared(*_EVERYDAY),
    ),
    shared.section(
        "The parts of --film and --tape, and other repairs",
        *shared.declared(*PICTURE_STAGES, Timing, TapeFixes, but=_EVERYDAY + _FINISHING + _OVERRULING),
    ),
    shared.section(
        "Finishing",
        *shared.declared(*_FINISHING),
        click.option(
            "--range",
            "ranges",
            multiple=True,
            metavar="'A:B NAME=VALUE ...'",
            help="Other values for frames A to B-1, as in a settings file's [[range]]. Repeatable.",
        ),
    ),
    shared.section("Where it has misread the video", *shared.declared(*_OVERRULING)),
    shared.section("Finding damage", *shared.declared(Detection, Places, but=_EVERYDAY)),
    shared.section("Marking damage", *shared.declared(Marking, but=_EVERYDAY)),
    shared.section(
        "Output",
        *shared.declared(Writing, but=("output", "reference", "save_missing", *_EVERYDAY)),
        shared.flag("--skip-existing", "Pass over inputs whose output exists."),
    ),
    shared.section(
        "Input", *shared.declared(Reading, ArrayReading, but=_EVERYDAY + _FINISHING + _OVERRULING)
    ),
    shared.section(
        "Simulating damage on a clean input, to score the repair against that input",
        *shared.declared("missing", "lose", "noise", "gaussian", "seed"),
    ),
    shared.section("Solver", *shared.declared(Settings, but=_EVERYDAY)),
    shared.section(
        "Scores",
        *shared.declared("reference"),
        *shared.minimums,
        shared.flag("--json", "Print results as one line of JSON for each input.", "as_json"),
    ),
    shared.section(
        "Running",
        *shared.declared(Running, but=_EVERYDAY),
        shared.quiet,
        shared.flag("--dry-run", "Print the plan, with estimates, and write nothing."),
    ),
)


def restore_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """`preview` takes them too."""
    for decorate in reversed(_SECTIONS):
        command = decorate(command)
    return command


def _show_brief_help(context: click.Context, _: click.Parameter, is_wanted: bool) -> None:
    """Print the everyday options alone, on one screen, and exit."""
    if not is_wanted or context.resilient_parsing:
        return
    formatter = context.make_formatter()
    context.command.format_usage(context, formatter)
    formatter.write_paragraph()
    formatter.write_text(
        "Repair videos, images or folders of either. With no option, only the dirt is removed."
    )
    everyday = [each for each in context.command.params if each.name in ("output", *_EVERYDAY)]
    with formatter.section("What most people need"):
        formatter.write_dl(
            list(filter(None, (each.get_help_record(context) for each in everyday))), col_max=24
        )
    formatter.write_paragraph()
    formatter.write_text("--help lists all the options, with examples.")
    click.echo(formatter.getvalue(), nl=False)
    context.exit()


@click.command(cls=shared.Sectioned, epilog=_EXAMPLES, context_settings={"help_option_names": ["--help"]})
@click.option(
    "-h",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_brief_help,
    help="Show only what most people need.",
)
@click.argument("inputs", nargs=-1, required=True, type=shared.INPUT, metavar="INPUT...")
@restore_options
def restore(inputs: tuple[Path, ...], **options: Any) -> int:
    """Repair videos, images or folders of either. With no option, finds the damage itself.

    An interrupted run goes on where it stopped when the same command is run again.
    """
    typed = options
    options = with_settings(typed)
    request = make_request(options, typed=typed)
    has_minimum = options["min_psnr"] is not None or options["min_ssim"] is not None
    if has_minimum and not (request.writing.reference or request.simulation):
        raise OptionError("--min-psnr and --min-ssim need a score: add --reference, --missing or --noise")
    if options["as_json"] and options["output"] == "-":
        raise OptionError("--json and -o - would share standard output: use --report instead")
    if options["skip_existing"] and options["overwrite"]:
        raise OptionError("--skip-existing and --overwrite contradict each other: drop one")
    from quatinpaint.arrays.job import is_array_job, run_array_job
    from quatinpaint.engines.executors import Engine
    from quatinpaint.job.batch import list_jobs, run_batch
    from quatinpaint.job.commands import RESTORE
    from quatinpaint.job.glance import foreseen
    from quatinpaint.job.run import run_job
    from quatinpaint.planning.estimate import estimate
    from quatinpaint.planning.plan import make_plan

    def run(path: Path, own: Request) -> dict[str, Any]:
        """Plan or restore one input, and return its line of JSON."""
        plan = None if is_array_job(path, own) else make_plan(path, own)
        if options["dry_run"]:
            if plan is None:
                raise OptionError("--dry-run does not apply to an array: drop it")
            forecast = foreseen(plan, RESTORE)
            plan = forecast.plan
            decisions = [decision.as_dict() for decision in forecast.decisions]
            found = {"decisions": decisions, "frames_examined": forecast.frames_examined}
            return {"status": "planned", **estimate(plan, engine.workers), "warnings": plan.warnings, **found}
        name = (plan.source.path if plan else path).name
        with closing(Progress(name, options["quiet"], len(jobs) > 1)) as progress:
            if request.simulation:
                progress.note(simulation_notice(request.simulation, bool(request.writing.reference)))
            if plan is None:
                report, written = run_array_job(path, own, progress)
            else:
                report, written = run_job(plan, RESTORE, engine, progress), plan.written
        return {"status": "done", **report.as_dict(with_frames=False), "outputs": written}

    jobs = list_jobs(inputs, request, lambda message: complain(message, "warning"))
    presenter = Presenter(options, batch=len(jobs) > 1)
    with closing(Engine(options["workers"], options["scheduler"])) as engine:
        for outcome in run_batch(jobs, options["skip_existing"], run):
            presenter.add(outcome.input, outcome.result, outcome.error)
    return presenter.finish()
