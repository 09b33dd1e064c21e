import os
import resource
import socket
import struct
import zlib

import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import read_video, write_video
from tests.support import UNTOUCHED, names_in, pan, raw, run

NAMES = [
    "a b.mkv",
    'it\'s "x".mkv',
    "été 映画.mkv",
    "50%d%s.mkv",
    "http:x.mkv",
    "UP.MKV",
    "$(x);`y`.mkv",
    "a\nb.mkv",
    "noext",
]


@pytest.mark.parametrize("name", [*NAMES, os.fsdecode(b"caf\xe9.mkv"), "n" * 230 + ".mkv"], ids=ascii)
def test_any_name_works(name, tmp_path, monkeypatch):
    (folder := tmp_path / "a:b %d 'c'").mkdir()
    monkeypatch.chdir(folder)
    write_video(folder / "clip.mkv", pan(2), "-f", "lavfi", "-i", "sine=d=0.1", "-c:v", "ffv1").rename(name)
    output = quatinpaint.restore_file(name, lossless=True, report=["json", "csv", "html"], **UNTOUCHED).output
    assert raw(output) == raw(name) and len(names_in(folder)) == 5


def test_a_name_may_start_with_a_dash(clip):
    clip.rename(clip.with_name("-clip.mkv"))
    run("restore", "-clip.mkv", "--detect", "none", cwd=clip.parent)
    assert clip.with_name("-clip.restored.mkv").exists()


@pytest.mark.parametrize(
    "text",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile '{}'\n",
        None,
    ],
)
def test_nothing_opens_a_network_address(text, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        name = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        if text:
            (tmp_path / "list.m3u8").write_text(text.format(name))
        with pytest.raises(quatinpaint.InputError):
            quatinpaint.restore_file(tmp_path / "list.m3u8" if text else name, tmp_path / "out.mkv")
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mkv", ()),
        ("a.avi", ()),
        ("a.mp4", ("-movflags", "faststart", "-g", 1)),
        ("a.y4m", ("-pix_fmt", "yuv420p")),
    ],
)
def test_a_truncated_file_is_restored_as_far_as_it_goes(name, options, tmp_path):
    clip = write_video(tmp_path / name, pan(30), *options)
    clip.write_bytes(clip.read_bytes()[: clip.stat().st_size * 6 // 10])
    with pytest.raises(quatinpaint.InputError, match=r"at frame \d+.*--strict"):
        quatinpaint.restore_file(clip, strict=True, **UNTOUCHED)
    assert names_in(tmp_path) == [name]
    with pytest.warns(quatinpaint.QuatinpaintWarning):
        report = quatinpaint.restore_file(clip, **UNTOUCHED)
    assert 15 <= len(read_video(report.output)) == report.problems[-1]["frame"] <= 19
    assert report.problems[-1]["kind"] == "truncated"


def test_corruption_in_the_middle_is_reported_and_passed(tmp_path):
    clip = write_video(tmp_path / "clip.mkv", pan(30), "-c:v", "ffv1", "-level", 3, "-g", 1)
    data = bytearray(clip.read_bytes())
    data[len(data) // 2 + 900 : len(data) // 2 + 920] = bytes(20)
    clip.write_bytes(data)
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="corrupt.* at frame 1[45]"):
        assert quatinpaint.restore_file(clip, **UNTOUCHED).summary["frames"] == 30


def test_a_change_of_size_is_named(tmp_path):
    parts = [write_video(tmp_path / f"{w}.h264", pan(5, 32, w), "-pix_fmt", "yuv420p") for w in (48, 64)]
    (clip := tmp_path / "both.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="changes size from 48x32 to 64x32.* frame 5"):
        assert quatinpaint.restore_file(clip, **UNTOUCHED).problems[0]["kind"] == "size_change"


def huge_png(side):
    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    header = struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0)
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", header)
        + chunk(b"IDAT", zlib.compress(bytes(99)))
        + chunk(b"IEND", b"")
    )


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.png", huge_png(15000)),
        ("b.png", huge_png(60000)),
        ("a.y4m", b"YUV4MPEG2 W15000 H9000 F25:1 C420\nFRAME\n"),
        ("b.y4m", b"YUV4MPEG2 W60000 H60000 F25:1 C420\nFRAME\n"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_frames_beyond_8k_are_refused(name, content, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(quatinpaint.InputError, match="8192"):
        quatinpaint.restore_file(tmp_path / name)


@pytest.mark.parametrize("limit", [20_000, 700_000], ids=["while encoding", "while joining"])
def test_a_disk_that_fills_up_leaves_no_output(limit, tmp_path):
    noise = np.random.default_rng(0).integers(256, size=(600, 24, 24, 3), dtype=np.uint8)
    clip = write_video(tmp_path / "clip.mkv", noise)

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    done = run("restore", clip, "--detect", "none", status=1, preexec_fn=small_files)
    assert done.stderr.count("\n") == 1 and "File too large" in done.stderr
    assert names_in(tmp_path) == ["clip.mkv"]
