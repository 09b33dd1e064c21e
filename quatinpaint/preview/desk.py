"""The user's work in the preview: the page's choices, the settings files behind them, and the command."""

import itertools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from quatinpaint.core.errors import OptionError
from quatinpaint.core.files import naming_failures, write_whole
from quatinpaint.planning.command import command_line
from quatinpaint.planning.plan import Plan, make_plan
from quatinpaint.planning.request import make_request
from quatinpaint.planning.settings_file import decoded_settings, over_stored, settings_in, stored_options
from quatinpaint.preview.controls import PAGE_OPTIONS, for_the_page, with_choices, without_needless
from quatinpaint.preview.saving import settings_text


@dataclass
class _Origin:
    """Where some work started: the options that the page cannot change, and the file that they came from."""

    given: dict[str, Any]
    file: Path  # that Save suggests
    text: str | None = None  # of that file, as it was opened or last saved
    is_on_disk: bool = False  # whether `file` is known to be that very file, so that Save may replace it


class Desk:
    """Turns the page's choices into a job's options. Each set of choices names its `origin` by a number."""

    def __init__(self, path: Path, typed: dict[str, Any]) -> None:
        """`typed` holds the options of the command line."""
        self._path = path
        self._typed = typed
        if typed.get("settings"):
            file = Path(typed["settings"])
            text = settings_in(file)
            first = _Origin(over_stored(typed, stored_options(text, file)), file, text, is_on_disk=True)
        else:
            first = _Origin(over_stored(typed, {}), Path())
        self.first_plan = self.plan(first.given)
        images = self.first_plan.source.files
        video = Path(os.path.abspath(images[0].parent)) if images else path
        self._beside = video.with_name(f"{video.stem}.quatinpaint.toml")
        if not first.is_on_disk:
            first.file = self._beside
        self._origins = [first]
        self._latest = self._saved = for_the_page(first.given) | {"origin": 0}

    def facts(self) -> dict[str, Any]:
        """The latest work, with which a new tab starts, and any saved file that has not been opened."""
        is_unopened = self._beside.is_file() and not any(each.is_on_disk for each in self._origins)
        return {
            "chosen": self._latest,
            "saved": self._saved,
            "file": self._origin_of(self._latest).file.name,
            "offered": self._beside.name if is_unopened else None,
        }

    def _origin_of(self, chosen: Any) -> _Origin:
        """The origin that the page's choices name."""
        number = chosen.get("origin", 0) if isinstance(chosen, dict) else 0
        if type(number) is not int or not 0 <= number < len(self._origins):
            raise OptionError("the page belongs to an earlier preview: open the new address")
        return self._origins[number]

    def plan(self, options: dict[str, Any]) -> Plan:
        """The plan of a job with these options, which writes nothing."""
        return make_plan(self._path, make_request(options), writes=False)

    def options(self, chosen: Any) -> dict[str, Any]:
        """The job's options for the page's choices."""
        return without_needless(with_choices(self._origin_of(chosen).given, chosen))

    def command(self, chosen: Any) -> tuple[str, Plan]:
        """A command that needs no settings file, and its plan. The choices become the latest work."""
        options = self.options(chosen)
        plan = self.plan(options)
        self._latest = chosen
        output = plan.main.path
        if (
            plan.main.pattern is None
            and output.exists()
            and not {"output", "overwrite", "output_dir"} & set(options)
        ):
            names = (output.with_stem(f"{output.stem}-{n}") for n in itertools.count(2))
            options["output"] = str(next(name for name in names if not name.exists()))
        return command_line(self._path, options), plan

    def save(self, chosen: Any, name: Any, replaces: Any) -> dict[str, Any]:
        """Write a settings file beside the present one. Any other file is replaced only if told to."""
        origin = self._origin_of(chosen)
        options = with_choices(origin.given, chosen)
        self.plan(options)  # What the page refuses is not saved.
        if not (isinstance(name, str) and name.strip() and Path(name).name == name and name.isprintable()):
            raise OptionError("give the settings file a plain name, without a folder")
        file = origin.file.with_name(
            name if name == origin.file.name or name.endswith(".toml") else f"{name}.toml"
        )
        is_own = origin.is_on_disk and file == origin.file
        if file.exists() and not is_own and replaces is not True:
            return {"exists": file.name}
        # The user may have edited their own file since, and those comments count too.
        text = settings_text(options, file, settings_in(file) if is_own and file.exists() else origin.text)
        with naming_failures(file):
            write_whole(file, text.encode(errors="replace"))
        origin.file, origin.text, origin.is_on_disk = file, text, True
        self._saved = chosen
        return {"saved": str(file), "file": file.name}

    def open(self, name: Any, content: Any) -> dict[str, Any]:
        """Start from a settings file: the one beside the video, or else the bytes that the page has read.

        A browser does not tell a file's folder, so the files that it names are sought beside the video.
        """
        if name is None:
            file, text = self._beside, settings_in(self._beside)
        elif isinstance(content, list) and all(type(byte) is int and 0 <= byte < 256 for byte in content):
            file = self._beside.parent / Path(str(name)).name
            text = decoded_settings(bytes(content), file.name)
        else:
            raise OptionError("the page sent no file")
        beyond = {key: value for key, value in self._typed.items() if key not in (*PAGE_OPTIONS, "ranges")}
        given = over_stored(beyond, stored_options(text, file))
        self.plan(given)
        self._origins.append(
            _Origin(given, file, text, is_on_disk=file.is_file() and settings_in(file) == text)
        )
        self._saved = for_the_page(given) | {"origin": len(self._origins) - 1}
        return {"chosen": self._saved, "file": file.name}
