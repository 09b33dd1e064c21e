"""Protecting a capture's rows of data, except where the user has marked them as damage."""

from dataclasses import replace

import numpy as np

from quatinpaint.detection.data_rows import count_data_rows
from quatinpaint.frame import Frame, Payload


def protect_data(frame: Frame[Payload], width: int) -> Frame[Payload]:
    if not (rows := count_data_rows(frame.original, len(frame.mask), width)):
        return frame
    protected = np.zeros_like(frame.mask) if frame.protected is None else frame.protected.copy()
    protected[:rows] |= ~frame.mask[:rows]
    return replace(frame, protected=protected)
