"""The `quatinpaint` command: its exit statuses, signals and errors."""

import _thread
import gc
import glob
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType
from typing import Any, NoReturn

import click

from quatinpaint.cli.analyze import analyze
from quatinpaint.cli.console import complain
from quatinpaint.cli.damage import damage
from quatinpaint.cli.detect import detect
from quatinpaint.cli.info import info
from quatinpaint.cli.preview import preview
from quatinpaint.cli.restore import restore
from quatinpaint.cli.score import score
from quatinpaint.cli.status import FAILED, INTERRUPTED, USAGE, status_of
from quatinpaint.cli.sweep import sweep
from quatinpaint.core.errors import QuatinpaintError
from quatinpaint.version import VERSION

_STOPPING = signal.SIGINT, signal.SIGTERM
_RETRY_SECONDS = 0.001
_EXAMPLES = """\b
Examples:
  quatinpaint restore old_film.mp4
  quatinpaint restore home_movie.mp4 --film
  quatinpaint restore capture.avi --tape
  quatinpaint preview home_movie.mp4
  quatinpaint restore in.mp4 --missing 0.5 --method lrl

\b
Exit status: 0 done, 1 failed, 2 wrong usage,
3 below --min-psnr or --min-ssim, 130 interrupted.
"""


@click.group(
    commands=[restore, preview, detect, damage, score, sweep, info, analyze],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=_EXAMPLES,
)
@click.version_option(VERSION, prog_name="quatinpaint", message="%(prog)s %(version)s")
def command() -> None:
    """Repair colour video: missing pixels, noise, dust, dropouts, scratches and overlaid text."""


def _stop(number: int, frame: FrameType | None) -> NoReturn:
    """Handle a signal: the first unwinds and cleans up, and the second ends the process at once."""
    for stopping in _STOPPING:
        signal.signal(stopping, lambda *_: os._exit(INTERRUPTED))
    sys.unraisablehook = _stop_again
    raise SystemExit(INTERRUPTED)


def _stop_again(lost: Any) -> None:
    """Send the signal again if Python swallowed its exception, as it does around a fork or in `__del__`."""
    if not isinstance(lost.exc_value, SystemExit):  # a consequence of the interruption
        return
    for stopping in _STOPPING:
        signal.signal(stopping, _stop)
    if sys.platform == "win32":
        _thread.start_new_thread(_thread.interrupt_main, ())
    else:
        signal.signal(signal.SIGALRM, _stop)
        signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS)


def _with_dashed_files(arguments: Sequence[str]) -> list[str]:
    """Let `-clip.mp4` be a file if there is one by that name, as after a shell's `*.mp4`."""
    return [f"./{a}" if a.startswith("-") and "." in a and os.path.exists(a) else a for a in arguments]


def as_a_shell_would(arguments: Sequence[str]) -> list[str]:
    """Do what Windows' shells leave to the program. A name that exists is taken as it is."""
    expanded = []
    for word in arguments:
        pattern = os.path.expanduser(word).replace("[", "[[]")
        found = sorted(glob.glob(pattern)) if set("*?~") & set(word) and not os.path.lexists(word) else []
        expanded += found or [word]
    return expanded


def run_command(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    try:
        return int(command.main(_with_dashed_files(arguments), "quatinpaint", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return USAGE
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        complain(
            f"{error.format_message()} See '{context.command_path if context else 'quatinpaint'} --help'."
        )
        return USAGE
    except QuatinpaintError as error:
        complain(str(error))
        return status_of(error)
    except MemoryError:
        complain("out of memory: lower --max-memory or --workers")
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except SystemExit as stop:
        if stop.code == INTERRUPTED and arguments[:1] != ["preview"]:
            complain("interrupted; run the same command again to resume", "stopped")
        raise
    return FAILED


def main() -> NoReturn:
    """Set the process up, run its command line, and exit."""
    # Start-up makes a million objects and no garbage, and BLAS threads would only be switched off again.
    gc.set_threshold(30_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stopping in _STOPPING:
        signal.signal(stopping, _stop)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A file name need not be valid in the terminal's encoding.
            stream.reconfigure(errors="backslashreplace")
    status = run_command(as_a_shell_would(sys.argv[1:]) if os.name == "nt" else sys.argv[1:])
    if "OpenImageIO" not in sys.modules:  # Its bindings print a list of whatever is left uncollected.
        gc.freeze()  # Python would search those objects for garbage several times as it exits.
    sys.exit(status)
