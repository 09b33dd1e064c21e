"""Choosing and packing the few frames that the HTML report shows."""

import base64

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Mask
from quatinpaint.quality.report import FrameScores, Snapshot

_EACH = 2  # most damaged frames, and worst-scoring frames
_WIDEST = 960


def most_damaged(shots: list[Snapshot]) -> list[Snapshot]:
    return sorted(shots, key=lambda shot: (-shot.repaired_share, shot.index))[:_EACH]


def worst_scoring(shots: list[Snapshot]) -> list[Snapshot]:
    return sorted(
        (shot for shot in shots if shot.psnr is not None), key=lambda shot: (shot.psnr, shot.index)
    )[:_EACH]


def notable(shots: list[Snapshot]) -> list[Snapshot]:
    return list(dict.fromkeys(most_damaged(shots) + worst_scoring(shots)))


def is_notable(row: FrameScores, shots: list[Snapshot]) -> bool:
    candidate = Snapshot(row.index, row.repaired_share, row.psnr, "", "", "")
    return candidate in notable([*shots, candidate])


def data_url(picture: Array, kind: str) -> str:
    settings = [cv2.IMWRITE_JPEG_QUALITY, 90] if kind == "jpeg" else [cv2.IMWRITE_PNG_COMPRESSION, 9]
    data = cv2.imencode(f".{kind}", picture, settings)[1].data
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def take_snapshot(row: FrameScores, before: Array, after: Array, mask: Mask) -> Snapshot:
    """From 8-bit RGB frames, as a player shows them."""
    scale = min(_WIDEST / max(mask.shape), 1)
    size = max(round(mask.shape[1] * scale), 1), max(round(mask.shape[0] * scale), 1)
    before, after, marks = (
        cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
        for picture in (before, after, mask * np.uint8(255))
    )
    overlay = (marks > 0)[..., None] * np.array([255, 0, 255, 200], np.uint8)
    pictures = (data_url(picture[..., ::-1], "jpeg") for picture in (before, after))
    return Snapshot(row.index, row.repaired_share, row.psnr, *pictures, mask=data_url(overlay, "png"))  # type: ignore[misc]
