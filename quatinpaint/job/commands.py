"""What each command that writes a video is made of."""

from dataclasses import dataclass

from quatinpaint.planning.destinations import DAMAGED, MASK, RESTORED, Outputs


@dataclass(frozen=True)
class Command:
    outputs: Outputs
    repairs: bool = True


RESTORE, DETECT, DAMAGE = Command(RESTORED), Command(MASK), Command(DAMAGED, repairs=False)
