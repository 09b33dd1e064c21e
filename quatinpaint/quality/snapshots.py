"""Choosing the few whole frames that the HTML report shows, and encoding them as data URLs."""

import base64

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Mask
from quatinpaint.quality.report import FrameScores, Snapshot

_SHOWN_PER_GROUP = 2  # of the most damaged frames, and of the worst-scoring
_LONGEST_SIDE = 960  # pixels
_JPEG_QUALITY = 90
_MASK_COLOUR = np.array([255, 0, 255, 200], np.uint8)  # BGRA: magenta, nearly opaque


def most_damaged(snapshots: list[Snapshot]) -> list[Snapshot]:
    """Return the few snapshots with the largest repaired share, largest first.

    Among equals the roundest index in binary wins. That lies well inside the video, and seldom changes.
    """
    ranked = sorted(
        snapshots, key=lambda each: (-each.repaired_share, -(each.index & -each.index), each.index)
    )
    return ranked[:_SHOWN_PER_GROUP]


def worst_scoring(snapshots: list[Snapshot]) -> list[Snapshot]:
    """Return the few snapshots with the lowest PSNR, lowest first. Those without a score are left out."""
    scored = [each for each in snapshots if each.psnr is not None]
    return sorted(scored, key=lambda each: (each.psnr, each.index))[:_SHOWN_PER_GROUP]


def notable(snapshots: list[Snapshot]) -> list[Snapshot]:
    """Return the snapshots that a report would show, each once: the most damaged and the worst-scoring."""
    return list(dict.fromkeys(most_damaged(snapshots) + worst_scoring(snapshots)))


def is_notable(row: FrameScores, snapshots: list[Snapshot]) -> bool:
    """Return whether a frame with these scores would be shown, beside the snapshots taken so far."""
    candidate = Snapshot(row.index, row.repaired_share, row.psnr, before="", after="", mask="")
    return candidate in notable([*snapshots, candidate])


def data_url(picture: Array, kind: str) -> str:
    """Return an 8-bit BGR or BGRA picture as a data URL. `kind` is "jpeg" or "png"."""
    if kind == "jpeg":
        settings = [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY]
    else:
        settings = [cv2.IMWRITE_PNG_COMPRESSION, 9]
    _, encoded = cv2.imencode(f".{kind}", picture, settings)
    return f"data:image/{kind};base64,{base64.b64encode(encoded.data).decode()}"


def take_snapshot(row: FrameScores, before: Array, after: Array, mask: Mask) -> Snapshot:
    """Return a frame's snapshot, shrunk if it is large.

    `before` and `after` are 8-bit RGB, turned as a player shows them. `mask` is True where it was repaired.
    """
    height, width = mask.shape
    scale = min(_LONGEST_SIDE / max(height, width), 1)
    size = max(round(width * scale), 1), max(round(height * scale), 1)

    def resized(picture: Array) -> Array:
        """Return a picture at the snapshot's size."""
        return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)

    is_marked = resized(mask * np.uint8(255)) > 0
    return Snapshot(
        row.index,
        row.repaired_share,
        row.psnr,
        before=data_url(resized(before)[..., ::-1], "jpeg"),
        after=data_url(resized(after)[..., ::-1], "jpeg"),
        mask=data_url(is_marked[..., None] * _MASK_COLOUR, "png"),
    )
