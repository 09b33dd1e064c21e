"""The `info` command."""

from pathlib import Path
from typing import Any

import click

from quatinpaint.cli import options as shared
from quatinpaint.cli.console import complain, print_json, print_table, say
from quatinpaint.core.declaring import build
from quatinpaint.planning.options import Reading

_CADENCES = {
    "progressive": "each frame is a new picture",
    "repeated": "frames are repeated, with about {pictures_per_second:g} pictures a second",
    "blended": "frames are blends of neighbouring pictures",
    "interlaced": "interlaced ({field_order})",
    "pulldown": "pulldown ({field_order}), with about {pictures_per_second:g} pictures a second",
}


def _cadence_text(cadence: dict[str, Any]) -> str:
    """The cadence in plain words."""
    return (_CADENCES[cadence["kind"]] + ", judging by {frames_examined} frames").format(**cadence)


def _track_row(track: dict[str, Any]) -> tuple[object, ...]:
    """A track's row in the table."""
    tags = track["tags"]
    details = [
        "{}x{}".format(*track["size"]) if track["size"] else None,
        *map(tags.get, ("language", "title", "filename")),
    ]
    choice = "" if track["stream"] is None else f"--stream {track['stream']}"
    return track["index"], track["type"], track["codec"], ", ".join(filter(None, details)), choice


@click.command(cls=shared.Sectioned, epilog="\b\nExample:\n  quatinpaint info tape.mov --json")
@click.argument("input", type=shared.INPUT)
@shared.section(
    "Options",
    *shared.declared("stream", "fps"),
    shared.flag("--whole", "Survey all of the video, not just its opening."),
    shared.as_json,
)
@shared.section(
    "Reading a box for --overlay, --region or --protect",
    shared.value("--grid", shared.NAME, "PATH", "Also write a frame under a labelled grid, as a .png."),
    shared.value("--frame", click.IntRange(0), "N", "Which frame, counted from 0. [default: the middle one]"),
    shared.one("overwrite"),
)
def info(input: Path, **options: Any) -> None:
    """Show what a file holds."""
    from quatinpaint.inspection.facts import describe_file

    facts = describe_file(input, build(Reading, options), options["whole"])
    if options["grid"]:
        from quatinpaint.inspection.grid import write_grid

        frame = (facts["frames"] or 0) // 2 if options["frame"] is None else options["frame"]
        write_grid(input, build(Reading, options), options["grid"], frame, options["overwrite"])
        complain(f"wrote {options['grid']}", "note")
    if options["as_json"]:
        print_json(facts)
        return
    tracks, tags, shots = facts.pop("tracks"), facts.pop("tags"), facts.pop("shots")
    decisions = facts.pop("decisions")
    del facts["format_version"]
    facts["cadence"] = facts["cadence"] and _cadence_text(facts["cadence"])
    facts["size"] = f"{facts.pop('width')}x{facts.pop('height')}"
    rows = [
        (name.replace("_", " "), f"{v:.6g}" if isinstance(v, float) else v) for name, v in facts.items() if v
    ]
    print_table(None, [*rows, *((f"tag {name}", text) for name, text in tags.items())])
    say("")
    print_table(("track", "type", "codec", "details", ""), [_track_row(track) for track in tracks])
    if decisions:
        say("")
        print_table(
            ("a job would find", "overruled by"), [(each["text"], each["option"]) for each in decisions]
        )
    if shots:
        say("")
        header = "shot from frame", "to", "noise (of 255)", "dirt (marks in 100,000 pixels)"
        print_table(header, [list(shot.values()) for shot in shots])
