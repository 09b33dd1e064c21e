"""The `preview` command."""

import threading
import webbrowser
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from quatinpaint.cli import options as shared
from quatinpaint.cli.console import complain, say
from quatinpaint.cli.restore import restore_options
from quatinpaint.planning.request import make_request
from quatinpaint.planning.settings_file import with_settings

_EXAMPLES = """\b
Examples:
  quatinpaint preview reel.mp4
  quatinpaint preview reel.mp4 --film --no-browser --port 8765
"""


@click.command(cls=shared.Sectioned, epilog=_EXAMPLES)
@click.argument("input", type=shared.INPUT)
@shared.section(
    "The page",
    shared.flag("--no-browser", "Only print the address."),
    shared.value("--port", click.IntRange(0, 65535), "N", "On this machine. [default: any free one]"),
)
@restore_options
def preview(input: Path, no_browser: bool, port: int | None, **options: Any) -> None:
    """Try the options of restore on any frame, in your browser. Writes no video; Ctrl-C ends it."""
    make_request(with_settings(options))  # A bad option is refused before the slow imports.

    from quatinpaint.preview.server import serving
    from quatinpaint.preview.studio import Studio

    with closing(Studio(input, options)) as studio, serving(studio, port or 0) as (address, serve):
        say(address)
        complain("the preview is at that address until you press Ctrl-C", "note")
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        serve()
