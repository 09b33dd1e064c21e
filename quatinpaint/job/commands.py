"""What each command that writes a video is made of."""

from dataclasses import dataclass

from quatinpaint.planning.destinations import DAMAGED, MASK, RESTORED, Outputs


@dataclass(frozen=True)
class Command:
    """The outputs that a command writes, and whether it runs the repairs to make them."""

    outputs: Outputs
    repairs: bool = True


RESTORE = Command(RESTORED)
DETECT = Command(MASK)
DAMAGE = Command(DAMAGED, repairs=False)
