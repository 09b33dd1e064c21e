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
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    def _flip(self, picture: Array) -> Array:
        return picture[:: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1]

    def shown(self, stored: Array) -> Array:
        return np.ascontiguousarray(self._flip(stored.swapaxes(0, 1) if self.transpose else stored))

    def stored(self, shown: Array) -> Array:
        flipped = self._flip(shown)
        return np.ascontiguousarray(flipped.swapaxes(0, 1) if self.transpose else flipped)

    def matrix(self, width: int, height: int) -> Array:
        """The 3x3 map from (x, y) in a stored picture of that size to the shown one."""
        turn, sides = (
            np.eye(3)[[1, 0, 2]] if self.transpose else np.eye(3),
            (width, height)[:: -1 if self.transpose else 1],
        )
        for axis in np.flatnonzero([self.flip_x, self.flip_y]):
            turn[axis] = np.array([0, 0, sides[axis] - 1]) - turn[axis]
        return turn

    @property
    def filters(self) -> list[tuple[str, str]]:
        """The ffmpeg filters that do what `shown` does."""
        steps = [("transpose", "cclock_flip"), ("hflip", ""), ("vflip", "")]
        return [s for s, on in zip(steps, (self.transpose, self.flip_x, self.flip_y), strict=True) if on]

    @property
    def mirrored(self) -> bool:
        return self.transpose ^ self.flip_x ^ self.flip_y

    @property
    def degrees(self) -> int:
        """The clockwise turn, before any left-right mirror."""
        if self.transpose:
            return 270 if self.flip_y else 90
        return 180 if self.flip_y else 0
