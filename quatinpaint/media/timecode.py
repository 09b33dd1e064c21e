"""SMPTE timecodes."""

import re
from fractions import Fraction

_DROP_FRAME = 1 << 6  # in a packed time code


def advanced_timecode(timecode: str, rate: Fraction, frames: int) -> str:
    """The SMPTE timecode `frames` later. A semicolon or dot marks drop-frame counting."""
    parts = re.fullmatch(r"(\d+):(\d+):(\d+)([:;.])(\d+)", timecode)
    if not parts or not (base := round(rate)):
        return timecode
    hours, minutes, seconds, frame = (int(parts[i]) for i in (1, 2, 3, 5))
    dropped = 0 if parts[4] == ":" else base // 15  # labels skipped each minute but every tenth
    minutes += 60 * hours
    count = (60 * minutes + seconds) * base + frame - dropped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count, 600 * base - 9 * dropped)
    count += dropped * (9 * tens + max(rest - dropped, 0) // (60 * base - dropped))
    seconds, frame = divmod(count, base)
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{parts[4]}{frame:02}"


def at_another_rate(timecode: str, rate: Fraction, new_rate: Fraction) -> str:
    """The same label for the same second, with its frames counted at the new rate."""
    if not (parts := re.fullmatch(r"(\d+:\d+:\d+)([:;.])(\d+)", timecode)):
        return timecode
    can_drop = new_rate.denominator == 1001 and round(new_rate) % 30 == 0
    return f"{parts[1]}{parts[2] if can_drop else ':'}{int(int(parts[3]) * new_rate / rate):02}"


def _second_of_pair(rate: Fraction) -> int:
    """Above 30 frames a second, SMPTE ST 12-1 counts pairs of frames. This bit marks the second of a pair."""
    return 0 if rate <= 30 else 1 << 31 if rate == 50 else 1 << 15


def packed_timecode(timecode: str, rate: Fraction) -> int:
    """As the binary-coded decimal word of a DPX or EXR header."""
    *time, frame = map(int, re.split("[:;.]", timecode))
    frame, second = divmod(frame, 2) if _second_of_pair(rate) else (frame, 0)
    drops = _DROP_FRAME * (timecode[-3] != ":")
    return int("{:02}{:02}{:02}{:02}".format(*time, frame % 40), 16) | drops | second * _second_of_pair(rate)


def unpacked_timecode(word: int, rate: Fraction) -> str:
    digits = f"{word & 0x3F7F7F3F:08x}"
    if not digits.isdecimal():
        return ""
    frame = int(digits[6:]) * (2 if _second_of_pair(rate) else 1) + bool(word & _second_of_pair(rate))
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:6]}{';' if word & _DROP_FRAME else ':'}{frame:02}"
