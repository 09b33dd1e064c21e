"""A rough forecast of a job's time and disk space, from rates measured in benchmarks."""

from typing import Any

from quatinpaint.planning.plan import Plan
from quatinpaint.planning.stage_options import PICTURE_STAGES, Detection

_STARTING = 1.5  # seconds to import, plan and join
_LOADING = 4  # more, to load the compiled code and examine the reel's samples
# Seconds a million pixels, on one core of the machine named in docs/benchmarks.md.
_TUNED = {"fast": 0.7, "balanced": 2.0, "best": 22.0, "paper": 150.0}
_CONVEX = {"fast": 3.0, "balanced": 6.0, "best": 20.0, "paper": 30.0}
_CODING = 0.05  # for each output
_FIELD = 0.14  # to deinterlace
_USUAL_DENOISING_BY_SOLVER = 3.5
_DENOISING_BY_SOLVER = {"fast": 1.2, "best": 14.0}
# Of the uncompressed size.
_COMPRESSION = {
    "h264": 0.09,
    "hevc": 0.08,
    "vp9": 0.03,
    "prores": 0.25,
    "jpeg": 0.2,
    "raw": 1,
    "dpx": 1,
    "bmp": 1,
}


def _seconds_a_megapixel(plan: Plan) -> float:
    """One core's time for a million pixels of the input."""
    request, solver = plan.request, plan.work.solver
    preset = request.settings.preset
    solving = (_TUNED if request.settings.method == "lrl" else _CONVEX)[preset]
    damaged_share = 1.0 if request.simulation else min(10 * plan.marked, 1.0)
    each_frame = damaged_share * solving + _CODING * len(plan.targets)
    if plan.work.search:
        each_frame += Detection.seconds
    each_picture = sum(kind.seconds for kind in PICTURE_STAGES if request.asks_for(kind))
    if solver.denoises:
        each_picture += _DENOISING_BY_SOLVER.get(preset, _USUAL_DENOISING_BY_SOLVER)
    if request.timing.deinterlace:
        each_picture += _FIELD + solving if solver.deinterlaces else _FIELD
    return each_frame + each_picture * max(float(plan.main.source.rate / plan.source.rate), 1)


def job_seconds(plan: Plan, workers: int, frame_seconds: float | None = None) -> float | None:
    """How long the job will take. `frame_seconds` is one core's time for a frame, where that was measured."""
    if not plan.count:
        return None
    megapixels = plan.source.width * plan.source.height / 1e6
    each = _seconds_a_megapixel(plan) * megapixels
    if frame_seconds is not None:
        each = frame_seconds + _CODING * len(plan.targets) * megapixels
    busy = min(plan.work.workers(workers), plan.work.layout.count_blocks(plan.count))
    starting = _STARTING + (_LOADING if plan.work.search or plan.work.changes_every_pixel else 0)
    return round(starting + plan.count * each / busy, 1)


def estimate(plan: Plan, workers: int) -> dict[str, Any]:
    """The plan as plain values, for --dry-run. Time and disk are None for a pipe of unknown length."""
    request, source, layout = plan.request, plan.source, plan.work.layout
    workers = plan.work.workers(workers)
    pixels = source.width * source.height * (plan.count or 0)
    size = 0.0
    for target in plan.targets.values():
        held = target.source.pixels
        samples = 1 if held.family == "grey" else 1 + 2 / (held.cell[0] * held.cell[1])
        kept = 0.5 if request.writing.lossless else _COMPRESSION.get(target.encoding.codec, 0.5)
        size += target.source.width / source.width * pixels * samples * held.bits / 8 * kept
    return {
        "input": str(source.path),
        "outputs": plan.written,
        "codec": plan.main.encoding.codec,
        "pixel_format": plan.main.encoding.pixel_name,
        "width": source.width,
        "height": source.height,
        "frames": plan.count,
        "detect": list(request.usual.of(Detection).detect),
        "tiles": len(layout.tiles()),
        "window": layout.stride + 2 * layout.context,
        "workers": workers,
        "memory_bytes": plan.work.footprint.total(layout, workers),
        "seconds": job_seconds(plan, workers),
        "disk_bytes": int(2 * size) if pixels else None,  # The parts stay until the whole is in place.
    }
