"""How a player turns the stored picture."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array


@dataclass(frozen=True)
class Orientation:
    """A transposition followed by flips: any of the eight quarter turns and mirrors."""

    transpose: bool = False
    flip_x: bool = False
    flip_y: bool = False

    @classmethod
    def of(cls, matrix: tuple[int, ...] | None) -> "Orientation":
        """Read ffmpeg's display matrix, which maps (x, y) to (a x + c y, b x + d y)."""
        if matrix is None:
            return cls()
        a, b, _, c, d = matrix[:5]
        if abs(b) > abs(a):
            return cls(transpose=True, flip_x=c < 0, flip_y=b < 0)
        return cls(transpose=False, flip_x=a < 0, flip_y=d < 0)

    def _flip(self, picture: Array) -> Array:
        """Return a view of the picture with the flips applied, but not the transposition."""
        row_step = -1 if self.flip_y else 1
        column_step = -1 if self.flip_x else 1
        return picture[::row_step, ::column_step]

    def shown(self, stored: Array) -> Array:
        """Turn a stored picture or mask the way that a player shows it."""
        return np.ascontiguousarray(self._flip(stored.swapaxes(0, 1) if self.transpose else stored))

    def stored(self, shown: Array) -> Array:
        """Turn a picture or mask, as a player shows it, back to the way that it is stored."""
        flipped = self._flip(shown)
        return np.ascontiguousarray(flipped.swapaxes(0, 1) if self.transpose else flipped)

    def matrix(self, width: int, height: int) -> Array:
        """Return the 3x3 map from (x, y, 1) in a stored picture of that size to the shown picture."""
        turn = np.eye(3)
        shown_sides = width, height
        if self.transpose:
            turn = turn[[1, 0, 2]]
            shown_sides = height, width
        for axis in np.flatnonzero([self.flip_x, self.flip_y]):
            turn[axis] = np.array([0, 0, shown_sides[axis] - 1]) - turn[axis]
        return turn

    @property
    def filters(self) -> list[tuple[str, str]]:
        """Return the names and arguments of the ffmpeg filters that turn a stored picture as it is shown."""
        steps = []
        if self.transpose:
            steps.append(("transpose", "cclock_flip"))
        if self.flip_x:
            steps.append(("hflip", ""))
        if self.flip_y:
            steps.append(("vflip", ""))
        return steps

    @property
    def mirrored(self) -> bool:
        """Return whether the shown picture is a mirror image, which no rotation alone gives."""
        return self.transpose ^ self.flip_x ^ self.flip_y

    @property
    def degrees(self) -> int:
        """Return the clockwise rotation in degrees, before any left-right mirror."""
        if self.transpose:
            return 270 if self.flip_y else 90
        return 180 if self.flip_y else 0
