"""Folder runs, as processes, with real signals and a real cluster."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from imagery.batch.jobs import Job
from imagery.batch.runner import run_jobs
from support.commands import (
    contents,
    environment,
    finish,
    save,
    scene,
    scratch,
    spawn,
    start,
    tell_threads,
    wait_until,
)

COUNT = 30
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")


@pytest.fixture(scope="module")
def album(tmp_path_factory):
    """A command line that lasts long enough to be broken, and the outputs of an unbroken run."""
    folder = tmp_path_factory.mktemp("album")
    for index in range(COUNT):
        save(folder / "in" / f"{index}.png", scene((80, 80, 3), 0.1, index))
    line = f"denoise {folder / 'in'} --jobs 2"
    assert spawn(f"{line} -o {folder / 'out'}").status == 0
    return f"{line} -o out", contents(folder / "out")


def written(folder="out"):
    return len(list(Path(folder).glob("[0-9]*.png")))


def records(name="r.json"):
    return {Path(record["input"]).name: record for record in json.loads(Path(name).read_text())["files"]}


def test_a_bad_file_costs_only_itself_and_a_second_run_resumes():
    for name in ("a.jpg", "a.png", "sub/b [1].png", "lost.png"):
        save(f"in/{name}", scene() + scratch()[..., None])
        save(f"truth/{name}", scene())
    for name in ("a.png", "b [1]_mask.png", "cut.png"):
        save(f"masks/{name}", scratch())
    Path("in/cut.png").write_bytes(Path("in/a.png").read_bytes()[:100])
    save("truth/cut.png", scene())
    line = "in --recursive --mask masks --prior tv -o out --reference truth --report r.json"
    result = spawn(line, program="inpaint")
    assert result.status == 1
    assert sorted(contents("out")) == ["a.jpg", "a.png", "sub/b [1].png"]
    summary = result.out.splitlines()[-1]
    assert all(part in summary for part in ("3 done, 0 skipped, 2 failed", "cut.png", "lost.png"))
    first = records()
    assert ("cut short" in first["cut.png"]["error"], "no mask" in first["lost.png"]["error"]) == (True, True)
    assert (
        first["a.png"]["metrics"]["relative_error"] < 0.3 * first["a.png"]["input_metrics"]["relative_error"]
    )
    assert (first["a.png"]["settings"]["prior"], first["a.png"]["seconds"] > 0) == ("tv", True)

    save("masks/lost.png", scratch())
    save("in/cut.png", scene())
    Path("out/a.jpg").write_text("mine")
    result = spawn(line, program="inpaint")
    assert (result.status, "2 done, 3 skipped, 0 failed" in result.out, "--overwrite" in result.out) == (
        0,
        True,
        True,
    )
    assert Path("out/a.jpg").read_text() == "mine"
    assert [record["status"] for record in records().values()] == ["done"] * 5
    assert records()["a.png"] == first["a.png"]


def test_a_file_with_only_some_of_its_results_is_completed():
    for name in "ab":
        save(f"in/{name}.png", scene())
    assert spawn("degrade in --missing text -o out").status == 0
    whole = contents("out")
    Path("out/a_mask.png").unlink()
    assert "1 done, 1 skipped" in spawn("degrade in --missing text -o out").out
    assert contents("out") == whole
    assert "mean of 2 files: SNR" in spawn("compare in out").out


def test_a_wrong_setting_stops_the_run_at_once(album):
    result = spawn(f"{album[0]} --solver best")
    assert (result.status, "best" in result.error, written()) == (2, True, 0)


def test_two_inputs_for_one_name_are_refused(imagery):
    save("a/x.png", scene())
    save("b/x.png", scene())
    result = imagery("denoise a/x.png b/x.png -o out")
    assert (result.status, "two results" in result.error) == (2, True)


@posix
def test_a_run_that_is_killed_again_and_again_ends_like_an_unbroken_one(album):
    line, expected = album
    for attempt, kill in enumerate([os.killpg, os.kill, os.killpg]):
        enough = written() + 2
        process = start(f"{line} --report r.json", start_new_session=True)
        wait_until(lambda enough=enough: written() >= enough)
        if attempt == 2:  # in the middle of a write
            wait_until(lambda: any(Path("out").glob(".*")) or written() > COUNT // 2)
        kill(process.pid, signal.SIGKILL)
        assert finish(process).status == -signal.SIGKILL  # returns once the workers have let go of the pipes
        assert written() < COUNT
        assert all(expected[name] == data for name, data in contents("out").items() if name[0] != ".")
    assert spawn(f"{line} --report r.json").status == 0
    assert contents("out") == expected
    assert (len(records()), sorted(path.name for path in Path().iterdir())) == (COUNT, ["out", "r.json"])


@posix
def test_a_killed_worker_costs_only_its_file(album):
    line, expected = album
    process = start(line)
    wait_until(lambda: written() >= 2)
    [child for child in psutil.Process(process.pid).children() if child.num_threads() > 1][-1].kill()
    result = finish(process)
    lost = result.err.count("its worker was killed by signal 9")  # none, if it died between two files
    assert result.status == lost <= 1
    assert f"{COUNT - lost} done, 0 skipped, {lost} failed" in result.out
    assert contents("out").items() <= expected.items()


@posix
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupt_leaves_whole_files_and_their_report(album, number, status):
    line, expected = album
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = start(f"{line} --report r.json", before=listen, start_new_session=True)
    wait_until(lambda: written() >= 4)
    os.killpg(process.pid, number)
    result = finish(process)
    assert (result.status, "Traceback" in result.err) == (status, False)
    assert contents("out").items() < expected.items()
    assert {name for name, record in records().items() if record["status"] == "done"} <= set(contents("out"))


def test_workers_last_and_do_not_oversubscribe(monkeypatch):
    monkeypatch.setenv("IMAGERY_THREADS", "2")
    jobs = [Job(Path(name)) for name in ["crash", *"abcdefgh"]]
    outcomes = {outcome.job.source.name: outcome for outcome in run_jobs(tell_threads, jobs, many=True)}
    assert "ended with status 3" in outcomes.pop("crash").error
    assert [outcome.findings.facts["threads"] for outcome in outcomes.values()] == [{1}] * 8
    assert len({outcome.findings.facts["process"] for outcome in outcomes.values()}) <= 2


@pytest.fixture
def cluster(tmp_path_factory):
    """The address of a scheduler on loopback, and its two workers, which have another working folder."""
    pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("cluster")
    shared = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file s.json"
    with ExitStack() as stack:

        def launch(line):
            words = [sys.executable, "-m", "dask", *f"{line} {shared}".split()]
            settings = environment(DASK_TEMPORARY_DIRECTORY=str(home))
            process = subprocess.Popen(words, cwd=home, env=settings, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = launch("scheduler --port 0")
        workers = [launch("worker --no-nanny --nthreads 1") for _ in range(2)]
        from distributed import Client

        with Client(scheduler_file=str(home / "s.json"), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, scheduler, workers


def test_a_cluster_survives_a_worker_and_tells_of_a_lost_scheduler(album, cluster):
    (line, expected), (address, scheduler, workers) = album, cluster
    Path("bad.png").write_bytes(expected["0.png"][:200])
    process = start(f"{line} bad.png --scheduler {address}")
    wait_until(lambda: written("out/in") >= 6)
    workers[0].kill()
    assert written("out/in") < COUNT
    result = finish(process)
    assert (result.status, "bad.png: this PNG file is cut short" in result.error) == (1, True)
    assert f"{COUNT} done, 0 skipped, 1 failed" in result.out
    assert contents("out/in") == expected

    impatient = "import imagery.batch.cluster as cluster; cluster._SECONDS_TO_CONNECT = 3"
    process = start(f"{line} --scheduler {address}", before=impatient)
    wait_until(written)
    scheduler.kill()
    result = finish(process)
    assert (result.status, "run again" in result.err) == (1, True)
    assert not [message for message in result.err.splitlines() if not message.startswith("error: ")]


@pytest.fixture
def unanswered():
    """An address on loopback that is ours, and that nothing listens on."""
    save("a.png", scene())
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{deaf.getsockname()[1]}"


def test_a_scheduler_that_is_not_there(imagery, monkeypatch, unanswered):
    pytest.importorskip("distributed")
    monkeypatch.setattr("imagery.batch.cluster._SECONDS_TO_CONNECT", 0.3)
    result = imagery(f"denoise a.png --scheduler {unanswered}")
    assert (result.status, "no Dask scheduler answers" in result.error) == (1, True)


def test_a_cluster_whose_workers_are_paused_is_not_waited_for(imagery, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("imagery.batch.cluster._SECONDS_WITHOUT_WORKERS", 0.5)
    save("a.png", scene())
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": Path.cwd()}
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", memory_limit="1MB", silence_logs=50, **places
    ) as cluster:
        wait_until(
            lambda: [worker.status.name for worker in cluster.scheduler.workers.values()] == ["paused"]
        )
        result = imagery(f"denoise a.png --scheduler {cluster.scheduler_address}")
    assert (result.status, "paused its workers for lack of memory" in result.err) == (1, True)


def test_a_paused_worker_that_is_still_at_a_job_counts():
    pytest.importorskip("distributed")
    from imagery.batch.cluster import _slots

    assert _slots({"status": "paused", "nthreads": 4, "metrics": {"task_counts": {"executing": 1}}}) == 1


def test_a_worker_with_another_version_refuses():
    pytest.importorskip("distributed")
    from imagery.batch.cluster import _run

    assert "not 0.0.1; install the same one" in _run(tell_threads, Job(Path("a")), "0.0.1").error


def test_the_cluster_extra_is_named(imagery, monkeypatch, unanswered):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "imagery.batch.cluster", raising=False)
    assert "the `cluster` extra" in imagery(f"denoise a.png --scheduler {unanswered}").error


def test_neither_a_closed_pipe_nor_an_impossible_name_stops_the_others():
    for name in "ab":
        save(f"{name}.png", scene())
    line = f"degrade {'x' * 300}.png a.png b.png --sigma 0.1 -o out"
    ours, theirs = os.pipe()
    os.close(ours)
    process = start(line, stdout=theirs, env=environment(PYTHONUNBUFFERED=None))
    os.close(theirs)
    result = finish(process)
    assert (result.status, "xxx.png" in result.error, sorted(contents("out"))) == (
        1,
        True,
        ["a.png", "b.png"],
    )
