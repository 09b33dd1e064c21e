"""The kinds of damage that can be found. Imports nothing heavy."""

import re
from collections.abc import Iterable

from quatinpaint.core.declaring import choice
from quatinpaint.core.errors import OptionError, check_choice

KINDS = ("impulses", "dust", "dropouts", "stuck", "scratches")
ON_REQUEST = ("frames",)  # A flash or a single inserted picture would go too.
DIRT = ("dust", "dropouts")  # found by one verdict


def parse_kinds(detect: str | Iterable[str]) -> tuple[str, ...]:
    """The kinds that a value of --detect names, in their usual order."""
    words = re.findall(r"[^,\s]+", (detect if isinstance(detect, str) else ",".join(detect)).lower())
    words = list(map(choice, words))
    for word in words or [""]:
        check_choice("detect", word, ("auto", "none", *KINDS, *ON_REQUEST))
    if "none" in words and len(set(words)) > 1:
        raise OptionError("--detect none cannot go with other kinds: drop one")
    return tuple(kind for kind in KINDS + ON_REQUEST if kind in words or ("auto" in words and kind in KINDS))
