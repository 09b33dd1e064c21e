"""One pass over a file's packets: how many frames it holds, and whether it is whole."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer

from quatinpaint.core.arrays import Array
from quatinpaint.media.container import complaints, decoder_for, exact, open_input
from quatinpaint.media.pixels import describe

# A file may end before its stated duration by this many frames or seconds, whichever is longer.
_SLACK_FRAMES = 2
_SLACK_SECONDS = 0.1
_MATROSKA_EXTRA_SLACK_SECONDS = 0.5
_CLOCK_RESET_SECONDS = 1  # A longer step back in time is a reset, and no reordering of frames.


@dataclass
class Scan:
    """What a file's packets tell. Only the first frame is decoded, except in a GIF."""

    first: av.VideoFrame | None = None
    aspect: Fraction | None = None  # of the first frame
    restarts: bool = False  # whether the picture's clock ever runs backwards
    transparent: bool = False  # whether a decoded frame has a pixel that is not opaque
    frames: int = 0  # the picture's packets, without those marked to be discarded
    packets: int = 0  # of the picture
    keyframes: int = 0
    bytes_read: int = 0  # up to the end of the picture's last packet
    last_dts: int | None = None  # the picture's latest decoding timestamp
    end: float = 0.0  # of the picture, in seconds
    end_of_file: float = 0.0  # of the track that ends last, in seconds
    # By stream index, in seconds: each track's start and end, and how much of it precedes its start.
    spans: dict[int, tuple[float, float]] = field(default_factory=dict)
    prerolls: dict[int, float] = field(default_factory=dict)
    stamps: list[int | None] = field(default_factory=list)  # of the frames, in the order of their packets

    def sorted_stamps(self) -> Array | None:
        """Return the frames' timestamps in rising order, or None if they do not tell the frames apart."""
        distinct = set(self.stamps) - {None}
        if self.restarts or len(distinct) != self.frames:
            return None
        return np.sort(np.array(self.stamps))


def _record_times(scan: Scan, packet: "av.Packet[Any]", is_picture: bool) -> None:
    """Extend the scan's times by a packet of any track."""
    stamp = packet.pts if packet.pts is not None else packet.dts
    if stamp is None or not packet.time_base:
        return
    track = packet.stream.index
    stated_start = packet.stream.start_time
    if track not in scan.prerolls:
        early_ticks = max((stated_start or 0) - stamp, 0)
        scan.prerolls[track] = float(early_ticks * packet.time_base)
    start_stamp = stamp if stated_start is None else max(stamp, stated_start)
    start = float(start_stamp * packet.time_base)
    end = float((stamp + (packet.duration or 0)) * packet.time_base)
    earliest, latest = scan.spans.get(track, (start, end))
    scan.spans[track] = min(earliest, start), max(latest, end)
    scan.end_of_file = max(scan.end_of_file, end)
    if is_picture:
        scan.end = max(scan.end, end)


def _count_picture_packet(scan: Scan, packet: "av.Packet[Any]") -> None:
    """Add a packet of the picture track to the scan's counts and timestamps."""
    if packet.dts is not None:
        if scan.last_dts is not None and packet.dts < scan.last_dts:
            scan.restarts = True
        scan.last_dts = packet.dts
    scan.packets += 1
    scan.bytes_read = (packet.pos or 0) + packet.size
    if not packet.is_discard:
        scan.frames += 1
        scan.stamps.append(packet.pts)
    if packet.is_keyframe:
        scan.keyframes += 1


def _inspect_frames(scan: Scan, packet: "av.Packet[Any]", decoder: av.VideoCodecContext) -> None:
    """Decode a packet, to record the first frame, the pixel aspect ratio and any 8-bit transparency."""
    with suppress(av.FFmpegError):
        for frame in decoder.decode(packet):
            scan.first = scan.first or frame
            scan.aspect = exact(decoder.sample_aspect_ratio)
            if describe(frame.format.name).alpha and frame.format.components[0].bits <= 8:
                alpha = frame.to_ndarray(format="rgba")[..., 3]
                scan.transparent |= bool(alpha.min() < 255)


def scan_packets(container: InputContainer, stream: av.VideoStream) -> Scan:
    """Read a file's packets to its end, or to where it breaks. `stream` is the picture track."""
    scan = Scan()
    decoder = decoder_for(stream)
    with suppress(av.FFmpegError, IndexError):  # Decoding meets the same break, and reports it.
        for packet in container.demux():
            is_picture = packet.stream.index == stream.index
            _record_times(scan, packet, is_picture)
            if not is_picture:
                continue
            if packet.size:
                _count_picture_packet(scan, packet)
            # Any frame of a GIF may be the first with a hole in it.
            if scan.first is None or (decoder.name == "gif" and not scan.transparent):
                _inspect_frames(scan, packet, decoder)
    return scan


def is_cut_short(container: InputContainer, stream: av.VideoStream, scan: Scan, rate: Fraction) -> bool:
    """Return whether a file holds less than its header promises.

    Only MOV and MP4, Y4M, AVI and Matroska can be judged.
    """
    name = container.format.name
    slack = max(_SLACK_FRAMES / float(rate), _SLACK_SECONDS)
    if name.startswith("mov"):
        return scan.packets < sum(entry.size > 0 for entry in stream.index_entries)
    if name == "yuv4mpegpipe":  # Its demuxer ends quietly at half a frame.
        return scan.bytes_read < (container.size or 0)
    if name == "avi":
        return scan.end < float(stream.frames * (stream.time_base or 0)) - slack
    if name.startswith("matroska"):
        stated_seconds = (container.duration or 0) / av.time_base
        return scan.end_of_file < stated_seconds - slack - _MATROSKA_EXTRA_SLACK_SECONDS
    return False


def frame_times(path: Path, track: int) -> list[float]:
    """Return when each frame of a track is shown, in seconds from the first, in rising order.

    Time runs on through resets of the clock, as it does in a player.
    """
    times: list[float] = []
    shift = 0.0
    latest = -math.inf
    with open_input(path) as container, complaints(), suppress(av.FFmpegError, IndexError):
        for packet in container.demux(container.streams[track]):
            stamp = packet.dts if packet.pts is None else packet.pts
            if packet.size and stamp is not None and packet.time_base and not packet.is_discard:
                time = float(stamp * packet.time_base)
                if time < latest - _CLOCK_RESET_SECONDS:
                    shift += latest - time + float((packet.duration or 0) * packet.time_base)
                latest = time
                times.append(time + shift)
    first = min(times, default=0)
    return sorted(time - first for time in times)
