"""Running every combination of clips, solvers, rates and seeds, and keeping each score as it comes.

The log has a line of JSON for each finished run. A later sweep takes over those whose clip, damage, solver
and release are the same.
"""

import hashlib
import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from quatinpaint.arrays.experiment import Damaged, damaged, solved, warm_up
from quatinpaint.arrays.held import SUFFIXES, Held, load, load_beside, save
from quatinpaint.arrays.scoring import scores_of
from quatinpaint.core.errors import InputError, OptionError
from quatinpaint.core.files import naming_failures
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.job.listener import Listener
from quatinpaint.media.arrays.files import split_name
from quatinpaint.planning.options import ArrayReading, Reading
from quatinpaint.simulation.amounts import Simulation
from quatinpaint.solvers.settings import Settings
from quatinpaint.version import VERSION

LOG_VERSION = 1


@dataclass(frozen=True)
class Sweep:
    """What is to be run."""

    clips: Sequence[Path]
    solvers: Sequence[Settings]
    damages: Sequence[Simulation]
    reading: Reading
    layout: ArrayReading
    rivals: dict[str, Path]  # the folder of each other method's results, by its name
    damaged_folder: Path | None  # where the damaged inputs are saved
    damaged_suffix: str = ".npy"


@dataclass(frozen=True)
class Run:
    """The scores of one method on one damaged clip."""

    clip: str
    method: str
    missing: float
    noise: float
    seed: int
    psnr: float
    ssim: float
    relative_error: float
    seconds: float | None  # the solver's own, on one core; None for another's result


def clip_name(clip: Path) -> str:
    """A clip's name in the table, and in the names of its damaged copies."""
    path, variable = split_name(clip)
    return f"{path.stem}-{variable}" if variable else path.stem


def case_name(clip: Path, damage: Simulation) -> str:
    """The name of a damaged copy's file, without a suffix, such as foreman_m0.5_n0_s1."""
    return f"{clip_name(clip)}_m{damage.missing:g}_n{damage.noise:g}_s{damage.seed}"


def _read_log(log: Path) -> dict[str, Run]:
    """The finished runs by their keys. A line that a crash has cut short is passed over."""
    runs = {}
    for line in log.read_text("utf-8", "replace").splitlines() if log.is_file() else ():
        try:
            entry = json.loads(line)
            if entry["format_version"] == LOG_VERSION:
                runs[entry["key"]] = Run(**entry["run"])
        except (ValueError, KeyError, TypeError):
            continue
    return runs


def _rival_file(folder: Path, case: str) -> Path:
    """The file in which another method's result for a case is kept."""
    for suffix in SUFFIXES:
        if (folder / f"{case}{suffix}").is_file():
            return folder / f"{case}{suffix}"
    raise InputError(f"{folder} has no {case}.npy or .mat: give it a result for each input of --save-damaged")


def _check(sweep: Sweep) -> None:
    """Refuse now what would otherwise fail after hours of work."""
    names = [clip_name(clip) for clip in sweep.clips]
    for clip, name in zip(sweep.clips, names, strict=True):
        if names.count(name) > 1:
            raise OptionError(f"two clips are named {name}, and would share a row: rename one")
        if not split_name(clip)[0].exists():
            raise InputError(f"{clip} does not exist: check the name")
    for folder, clip, damage in itertools.product(sweep.rivals.values(), sweep.clips, sweep.damages):
        _rival_file(folder, case_name(clip, damage))


def _save_damaged(sweep: Sweep, case: str, clean: Held, copy: Damaged) -> None:
    """Write a damaged input, and the mask that is 1 at its missing entries, in the clip's own order."""
    assert sweep.damaged_folder
    # It marks whole pixels or single colours, and is saved in the clip's full shape either way.
    mask = copy.missing.reshape(*clean.frames.shape[:3], -1)[..., : clean.frames.shape[3]]
    mask = np.broadcast_to(mask, clean.frames.shape).astype(np.uint8)
    save(sweep.damaged_folder / f"{case}{sweep.damaged_suffix}", clean.with_rgb(copy.video))
    save(
        sweep.damaged_folder / f"{case}.missing{sweep.damaged_suffix}", Held(mask, white=1, order=clean.order)
    )


def _runs_on(sweep: Sweep, clip: Path, log: Path) -> Iterator[Run]:
    """Each run on one clip, from the log or else afresh."""
    clean = load(clip, sweep.reading, sweep.layout)
    if not np.isfinite(clean.rgb).all():
        raise InputError(f"{clip} has entries that are not numbers: a sweep needs a clean video")
    content = hashlib.sha256(clean.rgb.data).hexdigest()
    finished = _read_log(log)
    for damage in sweep.damages:
        case, copy = case_name(clip, damage), damaged(clean.rgb, damage, sweep.reading.start)
        rates = damage.missing, damage.noise, damage.seed
        if sweep.damaged_folder:
            _save_damaged(sweep, case, clean, copy)
        for settings in sweep.solvers:
            facts = VERSION, case, content, sweep.reading.start, damage, settings
            key = hashlib.sha256(ascii(facts).encode()).hexdigest()
            if key not in finished:
                warm_up(copy.video, copy.missing, settings, bool(damage.noise))
                done = solved(copy.video, copy.missing, settings, bool(damage.noise))
                scores = scores_of(clean.with_rgb(done.video, done.replaced).rgb, clean.rgb)
                finished[key] = Run(
                    clip_name(clip), f"{settings.method} {settings.preset}", *rates, *scores, done.seconds
                )
                entry = {"format_version": LOG_VERSION, "key": key, "run": asdict(finished[key])}
                with naming_failures(log), log.open("a", encoding="utf-8") as file:
                    file.write(f"\n{json.dumps(entry)}")
            yield finished[key]
        for name, folder in sweep.rivals.items():
            result = _rival_file(folder, case)
            theirs = load_beside(
                result, Held(clean.frames, clean.white, clean.order), Reading(), sweep.layout
            )
            if not np.isfinite(theirs.rgb).all():
                raise InputError(
                    f"{result} has entries that are not numbers, and cannot be scored: fill them"
                )
            video = np.broadcast_to(theirs.rgb, clean.rgb.shape)
            yield Run(clip_name(clip), name, *rates, *scores_of(video, clean.rgb), None)


def run_sweep(sweep: Sweep, log: Path, listener: Listener) -> list[Run]:
    """All the runs, in order. One at a time and on one core, so that their times can be compared."""
    _check(sweep)
    total = len(sweep.clips) * len(sweep.damages) * (len(sweep.solvers) + len(sweep.rivals))
    runs: list[Run] = []
    with one_thread_each():
        for clip in sweep.clips:
            for run in _runs_on(sweep, clip, log):
                runs.append(run)
                case = f"{run.clip}, {run.missing:.0%} missing, seed {run.seed}"
                listener.note(f"{len(runs)} of {total}: {case}, {run.method}: {run.psnr:.2f} dB")
    return runs
