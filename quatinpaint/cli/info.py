"""quatinpaint info"""

from pathlib import Path
from typing import Any

import click

from quatinpaint.cli import options as shared
from quatinpaint.cli.console import print_json, print_table, say
from quatinpaint.declaring import build
from quatinpaint.planning.options import Reading

_CADENCES = {
    "progressive": "each frame is a new picture",
    "repeated": "frames are repeated, with about {pictures_per_second:g} pictures a second",
    "blended": "frames are blends of neighbouring pictures",
    "interlaced": "interlaced ({field_order})",
    "pulldown": "pulldown ({field_order}), with about {pictures_per_second:g} pictures a second",
}


def _cadence_text(cadence: dict[str, Any]) -> str:
    return (_CADENCES[cadence["kind"]] + ", judging by {frames_examined} frames").format(**cadence)


def _track_row(track: dict[str, Any]) -> tuple[object, ...]:
    tags = track["tags"]
    details = [
        "{}x{}".format(*track["size"]) if track["size"] else None,
        *map(tags.get, ("language", "title", "filename")),
    ]
    choice = "" if track["stream"] is None else f"--stream {track['stream']}"
    return track["index"], track["type"], track["codec"], ", ".join(filter(None, details)), choice


@click.command(cls=shared.Sectioned, epilog="\b\nExample:\n  quatinpaint info tape.mov --json")
@click.argument("input", type=shared.INPUT)
@shared.section("Options", *shared.declared("stream", "fps"), shared.as_json)
def info(input: Path, **options: Any) -> None:
    """Show what a file holds."""
    from quatinpaint.inspection.facts import describe_file

    facts = describe_file(input, build(Reading, options))
    if options["as_json"]:
        print_json(facts)
        return
    tracks, tags = facts.pop("tracks"), facts.pop("tags")
    del facts["format_version"]
    facts["cadence"] = facts["cadence"] and _cadence_text(facts["cadence"])
    facts["size"] = f"{facts.pop('width')}x{facts.pop('height')}"
    rows = [
        (name.replace("_", " "), f"{v:.6g}" if isinstance(v, float) else v) for name, v in facts.items() if v
    ]
    print_table(None, [*rows, *((f"tag {name}", text) for name, text in tags.items())])
    say("")
    print_table(("track", "type", "codec", "details", ""), [_track_row(track) for track in tracks])
