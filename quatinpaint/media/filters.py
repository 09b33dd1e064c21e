"""Running a chain of ffmpeg filters on single frames."""

from collections.abc import Callable

import av
import av.filter


def make_filter(
    like: av.VideoFrame, steps: list[tuple[str, str]]
) -> Callable[[av.VideoFrame], av.VideoFrame | None]:
    """A function that passes a frame of that size and format through (name, arguments) steps."""
    graph = av.filter.Graph()
    graph.threads = 1
    entry = (
        f"video_size={like.width}x{like.height}:pix_fmt={like.format.name}:time_base=1/1000:"
        f"colorspace={int(like.colorspace)}:range={int(like.color_range)}"
    )
    nodes = [graph.add(name, arguments or None) for name, arguments in [("buffer", entry), *steps]]
    graph.link_nodes(*nodes, graph.add("buffersink")).configure()

    def apply(frame: av.VideoFrame) -> av.VideoFrame | None:
        graph.vpush(frame)
        try:
            return graph.vpull()
        except BlockingIOError:  # A filter dropped the frame.
            return None

    return apply
