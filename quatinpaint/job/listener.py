"""How a job speaks to whoever runs it."""

import warnings

from quatinpaint.core.errors import QuatinpaintWarning


class Listener:
    """Receives a job's messages and progress.

    This one is for library use: it is quiet, but for Python warnings. The command line overrides it.
    """

    takes_advice = False  # whether the job should look for what else could be repaired, and say so

    def note(self, message: str) -> None:
        """Receive a message that is worth knowing, but needs no action."""

    def warn(self, message: str) -> None:
        """Receive a message that may need the user's attention, and issue it as a Python warning."""
        warnings.warn(message, QuatinpaintWarning, stacklevel=2)

    def surveying(self, done: float, total: int | None) -> None:
        """Receive word that the first pass has seen `done` frames of `total`, which is None if unknown."""

    def progress(self, done: float, total: int | None) -> None:
        """Receive word that `done` frames of `total` are finished.

        The first call tells where this run starts.
        """
