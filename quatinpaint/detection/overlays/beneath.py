"""A quick estimate of the picture beneath an overlay, for measuring the overlay against."""

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.solvers.lrl.complete import complete
from quatinpaint.solvers.settings import Settings


def filled(pictures: Floats, holes: Mask) -> Floats:
    """Return RGB pictures, in levels of 255, with their holes inpainted. One mask may serve for all."""
    video = np.ascontiguousarray(pictures / 255, np.float32)
    missing = np.broadcast_to(holes, video.shape[:3]).copy()
    # A logo's strokes lie all over their own box, as a pattern would.
    complete(video, missing, Settings(preset="fast"), noisy=False, patterns=False)
    return video * 255
