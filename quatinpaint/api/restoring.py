"""The whole pipeline, for an array or a file."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from quatinpaint.api.inputs import as_mask, as_video, in_type, unit_values
from quatinpaint.core.arrays import Array
from quatinpaint.core.declaring import ALL, BALANCED, LRL, OFF, ZERO
from quatinpaint.core.errors import OptionError
from quatinpaint.core.frame import Frame, part_of
from quatinpaint.core.morphology import pack
from quatinpaint.core.planes import woven
from quatinpaint.detection.overlays.places import Place
from quatinpaint.engines.executors import Engine
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.engines.ordered import in_order
from quatinpaint.job.batch import check_clashes, list_jobs
from quatinpaint.job.commands import RESTORE
from quatinpaint.job.listener import Listener
from quatinpaint.job.run import run_job
from quatinpaint.planning.masks import Region
from quatinpaint.planning.places import given_crop
from quatinpaint.planning.plan import make_plan
from quatinpaint.planning.request import make_request
from quatinpaint.planning.settings_file import with_settings
from quatinpaint.planning.work import SCATTERED, Footage, plan_work
from quatinpaint.quality.report import Report
from quatinpaint.solvers.blocks.work import GUESS_WARNING
from quatinpaint.stages.chain import Chain, Shown, observers_for
from quatinpaint.stages.stage import Context
from quatinpaint.survey.records import Shots
from quatinpaint.survey.reel import survey_video
from quatinpaint.survey.timing import retiming_warnings, schedule_of
from quatinpaint.survey.video import Video
from quatinpaint.timing.schedule import FrameTimes

Name = str | os.PathLike[str]
_ROUNDING = 1e-6  # of a unit-range value, on its way through float32 planes


def _places(overlay: Array | tuple[int, int, int, int] | str | None, height: int, width: int) -> list[Place]:
    if overlay is None or (isinstance(overlay, str) and overlay.lower() == "auto"):
        return []
    if np.ndim(overlay) == 2:
        mask = np.ascontiguousarray(as_mask(np.asarray(overlay), (height, width), damage=False))
    else:
        mask = np.zeros((height, width), np.bool_)
        Region.parse(overlay if isinstance(overlay, str) else ",".join(map(str, overlay)), "overlay").draw(
            mask, 0
        )
    if not mask.any():
        raise OptionError(f"the overlay marks no pixel of the {width}x{height} picture: move it inside")
    return [Place("array", mask, is_drawn=np.ndim(overlay) == 2)]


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
        mask: True where a pixel is damaged; `(frames, height, width)`, or one picture for all frames.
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
    count, height, width, _ = frames.shape
    masks, native = as_mask(mask, frames.shape[:-1]), video.dtype in (np.uint8, np.uint16)
    kept = None if protect is None else as_mask(protect, frames.shape[:-1], damage=False)
    fields = field_order in ("tff", "bff") or (request.timing.deinterlace and not field_order)
    order = {"tff": True, "bff": False}.get(field_order or "")
    held = 5 * video.itemsize if native else 18
    work = plan_work(
        Footage(
            height,
            width,
            count,
            0,
            held,
            mask is not None,
            fields=fields,
            top_first=order,
            is_scattered=bool(masks[0].mean() > SCATTERED),
        ),
        request,
        places=_places(overlay, height, width),
        crop=given_crop(request.crop, height, width),
    )

    def frame(index: int) -> Frame[None]:
        rgb = frames[index] if native else unit_values(frames[index], masks[index]).astype(np.float32)
        return Frame(
            index,
            partial(part_of, rgb),
            pack(masks[index]),
            None,
            None if kept is None else pack(kept[index]),
        )

    def read(skip: int) -> Iterator[Frame[None]]:
        return map(frame, range(skip, count))

    def in_own_type(shown: Shown) -> Array:
        """Pixels that did not change keep every bit of their own type."""
        rgb, top = shown.rgb().copy(), shown.rows[0]
        data = max(top.data_rows - shown.area[0].start, 0)
        rgb[:data] = top.rgb(shown.area)[:data]
        if native:
            return rgb
        same, before, lost = (
            np.asarray(woven((even,), (odd,))[0][shown.area], even.dtype)
            for even, odd in zip(
                *((frames[f.index], f.original(None), masks[f.index]) for f in shown.rows), strict=True
            )
        )
        return np.where(
            (np.abs(rgb - before) < _ROUNDING) & ~lost[..., None], same, in_type(rgb, video.dtype)
        )

    restored, guessed, times = [], False, np.arange(count)
    with closing(Engine(workers)) as engine, one_thread_each():
        survey = survey_video(Video(read, count), work, observers_for(work))
        schedule = schedule_of(
            survey.timeline, FrameTimes(Fraction(30), 30, times, times + 1), request.timing
        )
        # An array has no rate to keep steady, so with `drop_repeats` no picture is shown twice.
        once = np.diff(schedule.pictures[:, 0], prepend=-1).astype(bool) | (
            not (schedule.skips and drop_repeats)
        )
        chain = Chain(read, Context(work, survey, partial(in_order, work.executor(engine))), 0)
        for t in range(count):
            guessed |= chain.go_to(t).guessed
            restored += [in_own_type(chain.shown(schedule, k)) for k in schedule.of_frame(t) if once[k]]
    for warning in [GUESS_WARNING] * guessed + retiming_warnings(
        survey[Shots], survey.timeline, schedule, request
    ):
        Listener().warn(warning)
    return np.stack(restored) if video.ndim == 4 else restored[0].copy()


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
) -> Report:
    """Do what `quatinpaint restore` does for one input, and return its report.

    Each argument is the option of the same name, but `lam` is `--lambda`, and `start_time` and `end_time`
    are `--start` and `--end`. Failures raise `QuatinpaintError`, and warnings are issued as
    `QuatinpaintWarning`. A folder of videos or unrelated pictures is restored one by one, and gives the last
    report.
    """
    typed = {name: value for name, value in locals().items() if name != "input"}
    request = make_request(with_settings(typed), typed=typed)
    with closing(Engine(request.running.workers, request.running.scheduler)) as engine:
        jobs = list_jobs([Path(input)], request, Listener().warn)
        if len(jobs) > 1:
            check_clashes(jobs)
        return [run_job(make_plan(*job), RESTORE, engine, Listener()) for job in jobs][-1]
