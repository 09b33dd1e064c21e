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
    """Raise an OptionError unless the value of the option `--name` is one of the choices."""
    if value not in choices:
        raise OptionError(f"--{name} takes {', '.join(choices)}, not {value!r}")


def check_range(name: str, value: float | None, least: float, most: float = math.inf) -> None:
    """Raise an OptionError unless the value of the option `--name` is None or lies in `least`..`most`."""
    highest = min(most, LARGEST)
    if value is None or least <= value <= highest:
        return
    between = f"--{name} must lie between {least:g} and {highest:g}"
    if abs(value) > LARGEST:  # It may not even convert to a float.
        raise OptionError(between)
    rule = between if math.isfinite(most) else f"--{name} must be at least {least:g}"
    raise OptionError(f"{rule}, not {float(value):g}")
