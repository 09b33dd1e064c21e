"""SMPTE timecodes: as text, HH:MM:SS:FF, and packed into a 32-bit word.

A semicolon or dot before the frames marks drop-frame counting, which skips a few frame numbers at
the start of each minute but every tenth.
"""

import re
from fractions import Fraction

# Parts of a packed timecode.
_DROP_FRAME = 1 << 6
_DIGITS = 0x3F7F7F3F  # all but the flags
_FRAME_NUMBERS = 40  # The tens of the frame number have two bits.


def advanced_timecode(timecode: str, rate: Fraction, frames: int) -> str:
    """Return the timecode `frames` later. One that cannot be parsed is returned as it is."""
    parts = re.fullmatch(r"(\d+):(\d+):(\d+)([:;.])(\d+)", timecode)
    nominal_rate = round(rate)
    if not parts or not nominal_rate:
        return timecode
    hours, minutes, seconds, frame = (int(parts[i]) for i in (1, 2, 3, 5))
    separator = parts[4]
    dropped = 0 if separator == ":" else nominal_rate // 15  # numbers skipped in a minute: 2 at 29.97

    # Count the real frames since midnight.
    minutes += 60 * hours
    dropping_minutes = minutes - minutes // 10
    count = (60 * minutes + seconds) * nominal_rate + frame - dropped * dropping_minutes
    count += frames

    # Put the skipped numbers back in.
    frames_in_ten_minutes = 600 * nominal_rate - 9 * dropped
    frames_in_dropping_minute = 60 * nominal_rate - dropped
    ten_minutes, rest = divmod(count, frames_in_ten_minutes)
    dropping_minutes = 9 * ten_minutes + max(rest - dropped, 0) // frames_in_dropping_minute
    seconds, frame = divmod(count + dropped * dropping_minutes, nominal_rate)
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{separator}{frame:02}"


def at_another_rate(timecode: str, rate: Fraction, new_rate: Fraction) -> str:
    """Return the timecode with the same hours, minutes and seconds, and its frames at the new rate."""
    parts = re.fullmatch(r"(\d+:\d+:\d+)([:;.])(\d+)", timecode)
    if not parts:
        return timecode
    time, separator, frame = parts.groups()
    can_drop = new_rate.denominator == 1001 and round(new_rate) % 30 == 0
    if not can_drop:
        separator = ":"
    new_frame = int(int(frame) * new_rate / rate)
    return f"{time}{separator}{new_frame:02}"


def _pair_flag(rate: Fraction) -> int:
    """Return the bit of a packed timecode that marks the second frame of a pair, or 0 if it has none.

    Above 30 frames a second, SMPTE ST 12-1 counts pairs of frames.
    """
    if rate <= 30:
        return 0
    return 1 << 31 if rate == 50 else 1 << 15


def packed_timecode(timecode: str, rate: Fraction) -> int:
    """Return a timecode as the binary-coded decimal word of a DPX or EXR header."""
    *time, frame = map(int, re.split("[:;.]", timecode))
    flags = 0 if timecode[-3] == ":" else _DROP_FRAME
    pair_flag = _pair_flag(rate)
    if pair_flag:
        frame, is_second = divmod(frame, 2)
        if is_second:
            flags |= pair_flag
    digits = "{:02}{:02}{:02}{:02}".format(*time, frame % _FRAME_NUMBERS)
    return int(digits, 16) | flags


def unpacked_timecode(word: int, rate: Fraction) -> str:
    """Return the binary-coded decimal word of a DPX or EXR header as a timecode, or "" if it is none."""
    digits = f"{word & _DIGITS:08x}"
    if not digits.isdecimal():
        return ""
    frame = int(digits[6:])
    pair_flag = _pair_flag(rate)
    if pair_flag:
        frame *= 2
        if word & pair_flag:
            frame += 1
    separator = ";" if word & _DROP_FRAME else ":"
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:6]}{separator}{frame:02}"
