"""What each command that writes a video is made of: its outputs, and its stages."""

from collections.abc import Iterator

from quatinpaint.detection.samples import brightness_of
from quatinpaint.frame import Repaired
from quatinpaint.jit import is_cached
from quatinpaint.job.frames import Original
from quatinpaint.job.journey import Run
from quatinpaint.job.run import Command
from quatinpaint.job.stages import restore_frames
from quatinpaint.morphology import unpack
from quatinpaint.planning.destinations import DAMAGED, MASK, RESTORED
from quatinpaint.solvers.lrl.shrinkage import is_compiled


def _detect(run: Run) -> Iterator[Repaired[Original]]:
    return restore_frames(
        run.read,
        run.scout,
        run.work,
        run.overlays,
        run.work.executor(run.engine),
        run.done,
        run.store,
        run.progress,
    )


def _restore(run: Run) -> Iterator[Repaired[Original]]:
    settings = run.work.recipe.settings
    recipe = run.work.recipe
    solves = (recipe.noisy or not recipe.brief) and settings.is_tuned
    if (solves and not is_compiled(settings.weights == "quaternion")) or (
        run.work.cleaning and not is_cached(brightness_of)
    ):
        run.note("compiling for this machine; this happens once, and takes about 20 seconds")
    return _detect(run)


def _damage(run: Run) -> Iterator[Repaired[Original]]:
    for done, frame in enumerate(run.read(run.done), run.done + 1):
        assert frame.payload.simulated is not None
        run.progress(done)
        yield Repaired(frame, frame.rgb(None), unpack(frame.payload.simulated, run.work.layout.width))


RESTORE, DETECT, DAMAGE = Command(RESTORED, _restore), Command(MASK, _detect), Command(DAMAGED, _damage)
