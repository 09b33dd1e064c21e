"""A rough forecast of a job's time and disk space, from rates measured in benchmarks."""

from typing import Any

from quatinpaint.planning.plan import Plan

# Seconds a million pixels, on one core of the machine named in docs/benchmarks.md.
_TUNED = {"fast": 0.7, "balanced": 2.0, "best": 22.0, "paper": 150.0}
_CONVEX = {"fast": 3.0, "balanced": 6.0, "best": 20.0, "paper": 30.0}
_DETECTION, _CODING, _PICTURE, _FIELD, _DENOISING = 0.2, 0.05, 0.05, 0.14, 0.08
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


def estimate(plan: Plan, workers: int) -> dict[str, Any]:
    """The plan as plain values, for --dry-run. Time and disk are None for a pipe of unknown length."""
    request, source, layout = plan.request, plan.source, plan.work.layout
    workers = plan.work.workers(workers)
    pixels = source.width * source.height * (plan.count or 0)
    share = 1.0 if request.simulation else min(10 * plan.marked, 1.0)
    solving = (_TUNED if request.settings.method == "lrl" else _CONVEX)[request.settings.preset]
    work = share * solving + _DETECTION * bool(plan.work.search) + _CODING * len(plan.targets)
    polishing, preset = request.polishing, request.settings.preset
    each = _PICTURE * (
        polishing.deflicker + polishing.stabilize + polishing.grades / 2 + bool(polishing.sharpen) / 2
    )
    each += (
        _DENOISING_BY_SOLVER.get(preset, 3.5)
        if plan.work.denoises_by_solver
        else _DENOISING * bool(polishing.denoise)
    )
    each += polishing.deinterlace * (_FIELD + solving * (preset == "best" or not request.settings.is_tuned))
    work += each * max(float(plan.main.source.rate / source.rate), 1)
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
        "detect": list(request.finding.detect),
        "tiles": len(layout.tiles()),
        "window": layout.stride + 2 * layout.context,
        "workers": workers,
        "memory_bytes": plan.work.footprint.total(layout, workers),
        "seconds": round(1 + pixels / 1e6 * work / min(workers, layout.count_blocks(plan.count or 1)), 1)
        if pixels
        else None,
        "disk_bytes": int(2 * size) if pixels else None,  # The parts stay until the whole is in place.
    }
