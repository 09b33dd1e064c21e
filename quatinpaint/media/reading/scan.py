"""One pass over a file's packets: how many frames it holds, and whether it is whole."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from quatinpaint.core.arrays import Array
from quatinpaint.media.container import complaints, decoder_for, exact, open_input
from quatinpaint.media.pixels import describe


@dataclass
class Scan:
    """Found without decoding more than the first picture."""

    first: av.VideoFrame | None = None
    aspect: Fraction | None = None  # of the first frame
    restarts: bool = False  # whether the picture's clock ever runs backwards
    transparent: bool = False
    frames: int = 0
    packets: int = 0
    keyframes: int = 0
    bytes_read: int = 0
    end: float = 0.0
    end_of_file: float = 0.0
    spans: dict[int, tuple[float, float]] = field(default_factory=dict)  # of each track, in seconds
    prerolls: dict[int, float] = field(default_factory=dict)
    stamps: list[int | None] = field(default_factory=list)  # of the frames, in the order of their packets

    def sorted_stamps(self) -> Array | None:
        """Each frame's timestamp, if frames can be told apart by those."""
        distinct = set(self.stamps) - {None}
        return np.sort(np.array(self.stamps)) if len(distinct) == self.frames and not self.restarts else None


def scan_packets(container: InputContainer, stream: av.VideoStream) -> Scan:
    scan, decoder = Scan(), decoder_for(stream)
    latest = -(2**63)
    try:
        for packet in container.demux():
            mine = packet.stream.index == stream.index
            time = packet.pts if packet.pts is not None else packet.dts
            if time is not None and packet.time_base:
                end = float((time + (packet.duration or 0)) * packet.time_base)
                if packet.stream.index not in scan.prerolls:
                    early = max((packet.stream.start_time or 0) - time, 0)
                    scan.prerolls[packet.stream.index] = float(early * packet.time_base)
                stated = packet.stream.start_time
                began = (time if stated is None else max(time, stated)) * packet.time_base
                first, last = scan.spans.get(packet.stream.index, (float(began), end))
                scan.spans[packet.stream.index] = min(first, float(began)), max(last, end)
                scan.end_of_file = max(scan.end_of_file, end)
                scan.end = max(scan.end, end) if mine else scan.end
            if mine and packet.size:
                if packet.dts is not None:
                    scan.restarts, latest = scan.restarts or packet.dts < latest, packet.dts
                scan.packets += 1
                scan.bytes_read = (packet.pos or 0) + packet.size
                scan.frames += not packet.is_discard
                scan.stamps += [packet.pts] * (not packet.is_discard)
                scan.keyframes += packet.is_keyframe
            # Any frame of a GIF may be the first with a hole in it.
            if mine and (scan.first is None or (decoder.name == "gif" and not scan.transparent)):
                with suppress(av.FFmpegError):
                    for frame in decoder.decode(packet):
                        scan.first, scan.aspect = scan.first or frame, exact(decoder.sample_aspect_ratio)
                        if describe(frame.format.name).alpha and frame.format.components[0].bits <= 8:
                            scan.transparent |= bool(frame.to_ndarray(format="rgba")[..., 3].min() < 255)
    except (av.FFmpegError, IndexError):  # Decoding meets the same break, and reports it.
        pass
    return scan


def is_cut_short(container: InputContainer, stream: av.VideoStream, scan: Scan, rate: Fraction) -> bool:
    """Whether the header promises more than the file holds. Other formats promise nothing."""
    name, slack = container.format.name, max(2 / float(rate), 0.1)
    if name.startswith("mov"):
        return scan.packets < sum(entry.size > 0 for entry in stream.index_entries)
    if name == "yuv4mpegpipe":  # Its demuxer ends quietly at half a frame.
        return scan.bytes_read < (container.size or 0)
    if name == "avi":
        return scan.end < float(stream.frames * (stream.time_base or 0)) - slack
    return name.startswith("matroska") and scan.end_of_file < (container.duration or 0) / 1e6 - slack - 0.5


def frame_times(path: Path, track: int) -> list[float]:
    """When each frame is due, in seconds from the first, as a player counts: on through clock resets."""
    times: list[float] = []
    shift, latest = 0.0, -math.inf
    with open_input(path) as container, complaints(), suppress(av.FFmpegError, IndexError):
        for packet in container.demux(container.streams[track]):
            stamp = packet.dts if packet.pts is None else packet.pts
            if packet.size and stamp is not None and packet.time_base and not packet.is_discard:
                time = float(stamp * packet.time_base)
                shift += (
                    latest - time + float((packet.duration or 0) * packet.time_base)
                    if time < latest - 1
                    else 0
                )
                latest = time
                times.append(time + shift)
    first = min(times, default=0)
    return sorted(time - first for time in times)
