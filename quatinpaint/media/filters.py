"""Running a chain of ffmpeg filters on single frames."""

from collections.abc import Callable

import av
import av.filter


def make_filter(
    like: av.VideoFrame, steps: list[tuple[str, str]]
) -> Callable[[av.VideoFrame], av.VideoFrame | None]:
    """Return a function that passes one frame through a chain of ffmpeg filters.

    Each step is a filter's name and its arguments. The frames must have the size, pixel format,
    colour matrix and range of `like`.
    """
    graph = av.filter.Graph()
    graph.threads = 1
    input_format = (
        f"video_size={like.width}x{like.height}:pix_fmt={like.format.name}:time_base=1/1000:"
        f"colorspace={int(like.colorspace)}:range={int(like.color_range)}"
    )
    nodes = [graph.add(name, arguments or None) for name, arguments in [("buffer", input_format), *steps]]
    graph.link_nodes(*nodes, graph.add("buffersink")).configure()

    def apply(frame: av.VideoFrame) -> av.VideoFrame | None:
        """Return the filtered frame, or None if a filter dropped it."""
        graph.vpush(frame)
        try:
            return graph.vpull()
        except BlockingIOError:
            return None

    return apply
