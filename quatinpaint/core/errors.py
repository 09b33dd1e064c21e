"""The errors a caller can expect. Each message is one line that says what to do."""

import math

LARGEST = 2**63  # of any option: beyond it, numbers overflow on their way


class QuatinpaintError(Exception):
    """The job could not be done."""


class InputError(QuatinpaintError, ValueError):
    """A file or an array cannot be used."""


class OptionError(InputError):
    """An option has an impossible value, or contradicts another."""


class QuatinpaintWarning(UserWarning):
    """The job goes on, but its result deserves a look."""


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise OptionError(f"--{name} takes {', '.join(choices)}, not {value!r}")


def check_range(name: str, value: float | None, least: float, most: float = math.inf) -> None:
    if value is None or least <= value <= min(most, LARGEST):
        return
    huge = abs(value) > LARGEST
    bounded = math.isfinite(most) or huge
    bounds = f"lie between {least:g} and {min(most, LARGEST):g}" if bounded else f"be at least {least:g}"
    raise OptionError(f"--{name} must {bounds}" + ("" if huge else f", not {float(value):g}"))
