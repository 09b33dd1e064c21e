"""The whole pipeline, for an array or a file."""

import os
from collections.abc import Sequence
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import numpy as np

from quatinpaint.api.solving import solve_rgb
from quatinpaint.arrays.checks import as_entry_mask, as_video
from quatinpaint.arrays.job import is_array_job, only_completes, run_array_job
from quatinpaint.arrays.restoring import restore_frames
from quatinpaint.core.arrays import Array
from quatinpaint.core.declaring import ALL, BALANCED, LRL, OFF, ZERO
from quatinpaint.core.errors import OptionError
from quatinpaint.engines.executors import Engine
from quatinpaint.job.batch import check_clashes, list_jobs
from quatinpaint.job.commands import RESTORE
from quatinpaint.job.listener import Listener
from quatinpaint.job.run import run_job
from quatinpaint.planning.plan import make_plan
from quatinpaint.planning.request import make_request
from quatinpaint.planning.settings_file import with_settings
from quatinpaint.planning.stage_options import Detection
from quatinpaint.quality.report import Report

Name = str | os.PathLike[str]


def restore(
    video: Array,
    mask: Array | None = None,
    *,
    method: str = "lrl",
    preset: str = "balanced",
    weights: str | None = None,
    detect: str | Sequence[str] | None = None,
    sensitivity: float = 1.0,
    max_size: int | None = None,
    overlay: Array | tuple[int, int, int, int] | str | None = None,
    protect: Array | None = None,
    denoise: str | float | None = None,
    denoise_strength: float = ALL,
    deflicker: bool = OFF,
    film: bool = False,
    tape: bool = False,
    stabilize: bool | None = None,
    stabilize_strength: float | str | None = None,
    crop: str | tuple[int, int, int, int] | None = None,
    fix_color: bool | None = None,
    color_strength: float | None = None,
    deinterlace: bool | None = None,
    deinterlace_rate: str | None = None,
    drop_repeats: bool | None = None,
    assume_faded: bool | None = None,
    scan: str | None = None,
    add_cut: int | Sequence[int] = (),
    remove_cut: int | Sequence[int] = (),
    tape_fixes: str | Sequence[str] | None = None,
    levels: str | tuple[int, int] | None = None,
    gamma: float | None = None,
    saturation: float | None = None,
    white_balance: str | tuple[int, int] | None = None,
    levels_strength: float | None = None,
    white_balance_strength: float | None = None,
    warmth: float | None = None,
    deflicker_strength: float | None = None,
    sharpen: float | None = None,
    field_order: str | None = None,
    workers: int | None = None,
) -> Array:
    """A repaired copy of `video`, in its type, and in its shape unless it is cropped or re-timed.

    Args:
        video: RGB, `(frames, height, width, 3)` or `(height, width, 3)`; integers, or floats in [0, 1].
        mask: True where a pixel is damaged; `(frames, height, width)`, one picture for all frames, or the
            video's own shape where colours are lost one by one.
        detect: the kinds of damage to look for: by default all without a mask, and none with one.
        overlay: where a logo or text is: `(x, y, width, height)`, one `(height, width)` mask, or "auto".
        protect: True where a pixel must not change; shaped like `mask`.

    The other arguments are those of `quatinpaint restore`.
    """
    request = make_request(
        locals()
        | {
            "mask": None,
            "protect": None,
            "overlay": None if overlay is None else overlay if isinstance(overlay, str) else "array",
        },
        marked=mask is not None,
    )
    video = np.asarray(video)
    frames = as_video(video)
    marked = None if mask is None else as_entry_mask(mask, video.shape)
    if marked is not None and marked.ndim == frames.ndim:
        if not only_completes(request) or overlay is not None or protect is not None:
            raise OptionError(
                "colours that are lost one by one can only be completed: drop the other repairs"
            )
        is_noisy = "impulses" in request.usual.of(Detection).detect
        return solve_rgb(video, mask, is_noisy, request.settings).low_rank
    restored = restore_frames(frames, marked, request, Listener(), overlay, protect)
    return restored if video.ndim == 4 else restored[0].copy()


def restore_file(
    input: Name,
    output: Name | None = None,
    *,
    method: str = LRL,
    preset: str = BALANCED,
    weights: str | None = None,
    alpha: tuple[float, float, float] | None = None,
    lam: float | None = None,
    patch: int | None = None,
    window: int | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
    missing: float | str | None = None,
    noise: float | str | None = None,
    gaussian: float | None = None,
    seed: int = ZERO,
    mask: Name | None = None,
    invert_mask: bool = OFF,
    grow: int = ZERO,
    region: str | Sequence[str] = (),
    mask_color: str | None = None,
    detect: str | Sequence[str] | None = None,
    sensitivity: float = ALL,
    max_size: int | None = None,
    overlay: Name | Sequence[Name] = (),
    protect: Name | Sequence[Name] = (),
    denoise: str | float | None = None,
    denoise_strength: float = ALL,
    deflicker: bool = OFF,
    film: bool = OFF,
    tape: bool = OFF,
    stabilize: bool | None = None,
    stabilize_strength: float | str | None = None,
    crop: str | tuple[int, int, int, int] | None = None,
    fix_color: bool | None = None,
    color_strength: float | None = None,
    deinterlace: bool | None = None,
    deinterlace_rate: str | None = None,
    drop_repeats: bool | None = None,
    assume_faded: bool | None = None,
    scan: str | None = None,
    add_cut: int | Sequence[int] = (),
    remove_cut: int | Sequence[int] = (),
    tape_fixes: str | Sequence[str] | None = None,
    levels: str | tuple[int, int] | None = None,
    gamma: float | None = None,
    saturation: float | None = None,
    white_balance: str | tuple[int, int] | None = None,
    levels_strength: float | None = None,
    white_balance_strength: float | None = None,
    warmth: float | None = None,
    deflicker_strength: float | None = None,
    sharpen: float | None = None,
    reference: Name | None = None,
    frames: str | tuple[int, int | None] | None = None,
    start_time: str | float | None = None,
    end_time: str | float | None = None,
    stream: int | None = None,
    fps: str | float | Fraction | None = None,
    field_order: str | None = None,
    strict: bool = OFF,
    codec: str | None = None,
    crf: float | None = None,
    lossless: bool = OFF,
    overwrite: bool = OFF,
    report: Name | Sequence[Name] = (),
    save_mask: Name | None = None,
    save_sparse: Name | None = None,
    compare: Name | None = None,
    container: str | None = None,
    access_copy: Name | None = None,
    access_height: int | None = None,
    access_shape: str | None = None,
    chapters: bool = OFF,
    split_scenes: bool = OFF,
    skip_blank: bool = OFF,
    workers: int | None = None,
    max_memory: str | int | None = None,
    scheduler: str | None = None,
    settings: Name | None = None,
    access_sound: str | None = None,
    recursive: bool = OFF,
    restart: bool = OFF,
    track: str | Sequence[str] = (),
    ranges: str | Sequence[str] = (),
    lose: str | None = None,
    axes: str | None = None,
    size: str | tuple[int, int] | None = None,
) -> Report:
    """Do what `quatinpaint restore` does for one input, and return its report.

    Each argument is the option of the same name, but `lam` is `--lambda`, and `start_time` and `end_time`
    are `--start` and `--end`. Failures raise `QuatinpaintError`, and warnings are issued as
    `QuatinpaintWarning`. A folder of videos or unrelated pictures is restored one by one, and gives the last
    report.
    """
    typed = {name: value for name, value in locals().items() if name != "input"}
    request = make_request(with_settings(typed), typed=typed)
    if is_array_job(Path(input), request):
        return run_array_job(Path(input), request, Listener())[0]
    with closing(Engine(request.running.workers, request.running.scheduler)) as engine:
        jobs = list_jobs([Path(input)], request, Listener().warn)
        if len(jobs) > 1:
            check_clashes(jobs)
        return [run_job(make_plan(*job), RESTORE, engine, Listener()) for job in jobs][-1]
