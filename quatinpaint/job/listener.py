"""How a job speaks to whoever runs it."""

import warnings

from quatinpaint.core.errors import QuatinpaintWarning


class Listener:
    """The library's listener: quiet, but for Python warnings. The command line overrides it."""

    takes_advice = False  # whether it is worth a look at what else could be repaired

    def note(self, message: str) -> None:
        """Something worth knowing."""

    def warn(self, message: str) -> None:
        """Something that may need the user's attention."""
        warnings.warn(message, QuatinpaintWarning, stacklevel=2)

    def surveying(self, done: float, total: int | None) -> None:
        """The first pass has seen `done` frames."""

    def progress(self, done: float, total: int | None) -> None:
        """`done` frames are solved. The first call tells where this run starts."""
