"""Reading ranges, rates and sizes as people type them. Imports nothing heavy."""

import os
import re
from collections.abc import Iterable
from fractions import Fraction

from quatinpaint.core.declaring import number
from quatinpaint.core.errors import OptionError, check_choice, check_range

TAPE_FAULTS = ("streaks", "lag", "fields", "wobble", "blocks", "flagging", "halos", "combs", "flashes")


def parse_frames(frames: str | tuple[int, int | None] | None) -> tuple[int, int | None]:
    """`A:B` is frames A to B - 1, counted from 0. Either end may be left out."""
    text = (
        frames
        if isinstance(frames, str)
        else ":".join("" if n is None else str(n) for n in frames or (0, None))
    )
    if found := re.fullmatch(r"(\d{0,99}):(\d{0,99})", text.strip()):
        start, stop = int(found[1] or 0), int(found[2]) if found[2] else None
        check_range("frames", max(start, stop or 0), 0, 2**40)
        if stop is None or start < stop:
            return start, stop
    if re.search(r":.*[:.-]", text):
        raise OptionError(
            f"--frames counts frames, as in 0:50; for times such as {text!r}, use --start and --end"
        )
    raise OptionError(f"--frames takes A:B with A below B, such as 0:50 for the first fifty, not {text!r}")


def parse_time(time: str | float) -> float:
    """Seconds, from a time as a player shows it."""
    found = re.fullmatch(r"(?:(?:(\d+):)?(\d+):)?(\d+(?:[.,]\d*)?)\s*s?", str(time).strip())
    if not found:
        raise OptionError(f"--start and --end take a time such as 80, 1:20 or 00:01:20.5, not {time!r}")
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.groups())
    return min(3600 * hours + 60 * minutes + seconds, 1e9)


def parse_level(level: str | float) -> str | float | None:
    """The value of --denoise: auto, a deviation, or None for off."""
    if (word := str(level).strip().lower()) in ("auto", "none"):
        return word if word == "auto" else None
    if not re.fullmatch(r"\d*[.,]?\d+", word) or (value := float(word.replace(",", "."))) > 128:
        raise OptionError(f"--denoise takes auto, or a deviation between 0 and 128 such as 8, not {level!r}")
    return value or None


def parse_steadiness(strength: str | float) -> str | float:
    """The value of --stabilize-strength: a number, or lock."""
    if str(strength).strip().lower() in ("lock", "locked"):
        return "lock"
    check_range("stabilize-strength", value := number(strength), 0, 6)
    return value


def parse_crop(crop: str | tuple[int, ...]) -> str | None:
    """The value of --crop: auto, X,Y,W,H, or None for off."""
    text = _as_typed(crop)
    if not re.fullmatch(r"auto|none|(\d{1,6},){2}[1-9]\d{0,5},[1-9]\d{0,5}", text):
        raise OptionError(f"--crop takes auto, none, or X,Y,W,H such as 40,20,640,480, not {crop!r}")
    return None if text == "none" else text


def parse_rate(fps: str | float | Fraction) -> Fraction:
    """A number or a fraction. 23.976, 29.97 and their like stand for the exact NTSC rates."""
    try:
        text = str(fps).replace(",", ".")
        # An exact 1e999999999 would take for ever to write out.
        rate = Fraction(text) if "/" in text else float(text)
    except (ValueError, ZeroDivisionError):
        raise OptionError(
            f"--fps takes a number or a fraction, such as 24 or 30000/1001, not {fps!r}"
        ) from None
    check_range("fps", rate, 0.01, 1000)  # type: ignore[arg-type]
    rate = Fraction(rate).limit_denominator(1001)
    ntsc = Fraction(round(rate) * 1000, 1001)
    return ntsc if rate.denominator > 1 and abs(rate - ntsc) < 0.005 else rate


def parse_size(size: str | int) -> int:
    """Bytes, from a number with K, M, G or T, each 1024 times the one before."""
    found = re.fullmatch(r"(\d+(?:\.\d+)?)\s*(?:([kmgt])i?)?b?", str(size).strip().lower().replace(",", "."))
    if not found:
        raise OptionError(f"--max-memory takes a size such as 1500M or 4G, not {size!r}")
    return int(min(float(found[1]) * 1024 ** " kmgt".index(found[2] or " "), 2**60))


def parse_frame(frame: str | int) -> int:
    """A frame's number."""
    if not re.fullmatch(r"\d{1,12}", str(frame).strip()):
        raise OptionError(f"--add-cut and --remove-cut take a frame, counted from 0, not {frame!r}")
    return int(frame)


def parse_tape_fixes(kinds: str | Iterable[str]) -> tuple[str, ...]:
    """The faults that a value of --tape-fixes names."""
    words = re.findall(r"[^,\s]+", (kinds if isinstance(kinds, str) else ",".join(kinds)).lower())
    for word in words or [""]:
        check_choice("tape-fixes", word, ("auto", "none", *TAPE_FAULTS))
    return tuple(kind for kind in TAPE_FAULTS if kind in words or "auto" in words)


def _as_typed(value: str | Iterable[int]) -> str:
    """A word or some numbers as lower-case text, with commas and no spaces."""
    return (value if isinstance(value, str) else ",".join(map(str, value))).replace(" ", "").lower()


def parse_levels(levels: str | tuple[int, int]) -> str | None:
    """The value of --levels: auto, BLACK,WHITE, or None for off."""
    text = _as_typed(levels)
    found = re.fullmatch(r"(\d{1,3}),(\d{1,3})", text)
    if text not in ("auto", "none") and not (found and int(found[1]) < int(found[2]) <= 255):
        raise OptionError(
            f"--levels takes auto, or BLACK,WHITE between 0 and 255 such as 20,230, not {levels!r}"
        )
    return None if text == "none" else text


def parse_point(point: str | tuple[int, int]) -> str | None:
    """The value of --white-balance: auto, X,Y[@FRAME], or None for off."""
    if not re.fullmatch(r"auto|none|\d{1,6},\d{1,6}(@\d{1,12})?", text := _as_typed(point)):
        raise OptionError(f"--white-balance takes auto, X,Y or X,Y@FRAME, such as 320,80@250, not {point!r}")
    return None if text == "none" else text


def grey_point(point: str) -> tuple[int, int, int | None]:
    """X, Y and the frame, from what `parse_point` gives."""
    x, y, *frame = map(int, re.split("[,@]", point))
    return x, y, frame[0] if frame else None


def is_rectangle(where: str) -> bool:
    """Whether it is meant as one, and not as a file's name."""
    return bool(re.fullmatch(r"[-\d\s.]*[,;][-\d\s.,;@:]*", where)) and not os.path.exists(where)


def parse_track(box: str) -> str:
    """X,Y,W,H@FRAME. Without a frame, it is the first."""
    found = re.fullmatch(r"(\d{1,6}(?:,\d{1,6}){3})(?:@(\d{1,12}))?", _as_typed(box))
    if not found:
        raise OptionError(f"--track takes X,Y,W,H@FRAME, such as 40,60,90,30@120, not {box!r}")
    return f"{found[1]}@{found[2] or 0}"


def parse_axes(order: str) -> str:
    """The letters of an array's axes, in capitals."""
    letters = re.sub(r"[\s,X×]", "", order.upper())
    if len(set(letters)) != len(letters) or not {"H", "W"} <= set(letters) <= set("THWC"):
        raise OptionError(f"--axes takes H and W, and perhaps T and C, such as HWCT or THW, not {order!r}")
    return letters


def parse_frame_size(size: str | tuple[int, int]) -> tuple[int, int]:
    """The even width and height in WxH."""
    found = re.fullmatch(r"([1-9]\d{0,3}[02468])[x×,]([1-9]\d{0,3}[02468])", _as_typed(size))
    if not found:
        raise OptionError(f"--size takes an even width and height, such as 352x288, not {size!r}")
    return int(found[1]), int(found[2])
