"""Signals, dying workers and a real cluster on the loopback address."""

import contextlib
import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
from functools import partial
from unittest import mock

import psutil
import pytest

import quatinpaint
from benchmarks.clips import COMMAND, damaged, read_video, write_video
from quatinpaint.core.files import digest
from quatinpaint.engines.cluster import Cluster
from quatinpaint.engines.pool import Pool
from tests.support import pan, raw

OPTIONS = {"missing": 0.5, "preset": "fast"}
ARGUMENTS = ["--missing", "0.5", "--preset", "fast", "--workers", "2"]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return found


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def workers_of(process):
    with contextlib.suppress(psutil.Error):
        return [
            child
            for child in psutil.Process(process.pid).children()
            if "spawn_main" in " ".join(child.cmdline())
        ]
    return []


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A clip of a dozen blocks, and the frames an undisturbed run gives."""
    clip = write_video(tmp_path_factory.mktemp("job") / "clip.mkv", pan(380, 64, 72, speed=0.3))
    return clip, raw(quatinpaint.restore_file(clip, workers=1, **OPTIONS).output)


@pytest.fixture
def start(job, tmp_path):
    started = []

    def launch(*more):
        command = [*COMMAND, "restore", job[0], "-o", tmp_path / "out.mkv", *ARGUMENTS, *more]
        started.append(
            subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, start_new_session=True
            )
        )
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


def first_part(folder):
    return wait_for(lambda: list(folder.glob(".*.partial/part-*.json")))


@pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name
)
def test_after_a_signal_nothing_lives_on_and_the_job_resumes(number, job, start, call, tmp_path):
    process = start()
    first_part(tmp_path)
    children = psutil.Process(process.pid).children(recursive=True)
    # A terminal sends Ctrl-C to the whole group.
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == (-9 if number == signal.SIGKILL else 130) and "Traceback" not in errors
    assert len(children) >= 2 and wait_for(lambda: not any(map(is_alive, children)), 20)
    assert not (tmp_path / "out.mkv").exists()

    assert "resuming" in call("restore", job[0], "-o", tmp_path / "out.mkv", *ARGUMENTS, "--workers", 1).err
    assert raw(tmp_path / "out.mkv") == job[1]


def test_a_killed_workers_task_is_tried_again(job, start, tmp_path):
    process = start()
    first_part(tmp_path)
    wait_for(lambda: workers_of(process))[0].kill()
    assert process.wait(120) == 0
    assert raw(tmp_path / "out.mkv") == job[1]


def test_workers_that_keep_dying_fail_the_job_with_the_cause(start, tmp_path):
    process = start()

    def kill_workers():
        for worker in workers_of(process):
            with contextlib.suppress(psutil.NoSuchProcess):
                worker.kill()
        return process.poll() is not None

    wait_for(kill_workers)
    assert process.returncode == 1 and "SIGKILL" in process.stderr.read().splitlines()[-1]
    assert not list(tmp_path.iterdir())


@contextlib.contextmanager
def running_cluster(folder):
    """The address of a scheduler with two workers, and their processes."""
    dask, quiet = [sys.executable, "-m", "dask"], {"stderr": subprocess.DEVNULL, "cwd": folder}
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "found.json",
    ]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    processes += [
        subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *local], **quiet)
        for _ in range(2)
    ]
    try:
        from distributed import Client

        with Client(scheduler_file=folder / "found.json", timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield json.loads((folder / "found.json").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as found:
        yield found


@pytest.fixture
def own_cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as found:
        yield found


@pytest.fixture
def in_stretches(cluster, tmp_path, monkeypatch):
    """Restores a dusty film of four parts from the working folder, and counts the tasks sent out."""
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "film.mkv", damaged(pan(120, 64, 72, speed=0.3), dust=3, dust_style="film")[0])

    def restore(output, **options):
        with mock.patch.object(Cluster, "submit", autospec=True, side_effect=Cluster.submit) as submit:
            report = quatinpaint.restore_file("film.mkv", output, scheduler=cluster[0], **options)
        return report, submit.call_count

    return restore


def test_workers_on_a_shared_disk_take_one_stretch_each_and_give_the_same_pixels(in_stretches, tmp_path):
    local = quatinpaint.restore_file("film.mkv", "local.mkv", workers=1, save_mask="local/")
    shared, tasks = in_stretches("shared.mkv", save_mask="shared/")
    assert tasks == 2 * 3  # for each worker: its samples of the reel, its survey and its stretch
    assert raw("shared.mkv") == raw("local.mkv") != raw("film.mkv")
    assert shared.frames == local.frames and shared.repairs == local.repairs
    assert digest([tmp_path / "shared"]) == digest([tmp_path / "local"])
    assert not list(tmp_path.glob(".*"))


def test_workers_that_see_another_file_get_pixels(in_stretches, monkeypatch):
    def changed_meanwhile(cluster, question, ask=Cluster.all_agree):
        os.utime("film.mkv", (1e9, 1e9))
        return ask(cluster, question)

    monkeypatch.setattr(Cluster, "all_agree", changed_meanwhile)
    in_stretches("shared.mkv")
    assert raw("shared.mkv") == raw(quatinpaint.restore_file("film.mkv", workers=1).output)


def test_a_broken_film_is_reported_from_its_stretch(in_stretches, tmp_path):
    film = tmp_path / "film.mkv"
    film.write_bytes(film.read_bytes()[: film.stat().st_size * 9 // 10])
    with pytest.raises(quatinpaint.InputError, match="drop --strict"):
        in_stretches("strict.mkv", strict=True)
    with pytest.warns(quatinpaint.QuatinpaintWarning, match="truncated"):
        report, _ = in_stretches("shared.mkv")
    assert len(report.frames) == len(read_video(film))


def test_a_cluster_gives_the_same_pixels_though_a_worker_dies(own_cluster, job, start, tmp_path, monkeypatch):
    address, workers = own_cluster
    process = start("--scheduler", address)
    first_part(tmp_path)
    assert workers_of(process) == []
    workers[0].kill()
    assert process.wait(120) == 0
    assert raw(tmp_path / "out.mkv") == job[1]

    monkeypatch.setattr("quatinpaint.engines.cluster.VERSION", "99.0")
    with pytest.raises(
        quatinpaint.QuatinpaintError, match=r"worker at tcp://127.* has quatinpaint version .* 99\.0"
    ):
        quatinpaint.restore_file(job[0], tmp_path / "other.mkv", scheduler=address, **OPTIONS)


def test_a_task_that_times_out_fails_the_job(cluster):
    def task():
        raise TimeoutError("no answer")

    with (
        contextlib.closing(Cluster(cluster[0])) as ours,
        pytest.raises(quatinpaint.QuatinpaintError, match="no answer"),
    ):
        ours.submit(task).result()


def test_a_tasks_own_end_of_file_is_no_dead_worker():
    with contextlib.closing(Pool(1)) as pool, pytest.raises(EOFError):
        pool.submit(partial(pickle.loads, b"")).result()


def test_an_unreachable_scheduler_is_named(clip, monkeypatch):
    monkeypatch.setattr("quatinpaint.engines.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(quatinpaint.QuatinpaintError, match=f"cannot reach a Dask scheduler at {address}"):
            quatinpaint.restore_file(clip, scheduler=address)
    assert list(clip.parent.iterdir()) == [clip]
