"""The tags that the finished file carries over, as ffmpeg options."""

import re

from quatinpaint.media.timecode import advanced_timecode
from quatinpaint.media.writing.target import Target

# These describe the old bitstream, or are written separately.
_STALE = re.compile(
    r"(encoder|duration|bps|number_of_\w+|_statistics_\w+|alpha_mode|timecode|vendor_id)(-\w+)?"
)
# What the MP4 muxer writes, or rewrites, without being told to use its general tag scheme.
_MP4_TAGS = re.compile(
    "title|artist|album_artist|composer|album|date|encoder|comment|genre|copyright|grouping|lyrics|"
    "description|synopsis|show|episode_id|network|keywords|episode_sort|season_number|media_type|hd_video|"
    "gapless_playback|compilation|track|disc|creation_time|timecode|major_brand|minor_version|"
    "compatible_brands|location|location-eng"
)


def has_custom_tags(target: Target) -> bool:
    """Return whether the source has a file tag that the MP4 muxer does not write by default."""
    return not all(_MP4_TAGS.fullmatch(key.lower()) for key in target.source.tags)


def tag_arguments(target: Target, first_frame: int) -> list[str]:
    """Return the ffmpeg options that tag the restored track as the original was.

    The timecode is advanced to `first_frame`, the frame at which the output starts.
    """
    source = target.source
    own = next((track.tags for track in source.tracks if track.index == source.track), {})
    tags = {key: value for key, value in own.items() if not _STALE.fullmatch(key.lower())}
    if target.encoding.codec == "vp9" and target.encoding.pixel_name == "yuva420p":
        tags["alpha_mode"] = "1"
    # The brands describe the old container, and an empty value removes a tag.
    arguments = []
    for key in ("major_brand", "minor_version", "compatible_brands"):
        arguments += ["-metadata", f"{key}="]
    if source.timecode:
        tags["timecode"] = advanced_timecode(source.timecode, source.rate, first_frame)
        if any(key.lower() == "timecode" for key in source.tags):
            arguments += ["-metadata", f"timecode={tags['timecode']}"]
    for key, value in tags.items():
        arguments += ["-metadata:s:0", f"{key}={value}"]
    return arguments
