import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from rtsep.batch.plan import Job
from rtsep.batch.pool import run_jobs
from tests.support import duet
from tests.support.systems import needs_posix
from tests.support.trio import MIX, RATE, levels, listing, read, song

OUT = Path("out")


@pytest.fixture
def start(process, trio_preset):
    """Start the command in a process of its own, with pipes."""
    children = []

    def run(*words, separation=("--preset", trio_preset), **options):
        command = [sys.executable, "-m", "rtsep", "process", *separation, *words]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        children.append(subprocess.Popen(command, **pipes, **options))
        # A deadlock then fails the test, in place of hanging it.
        watchdog = threading.Timer(120, children[-1].kill)
        watchdog.daemon = True
        watchdog.start()
        return children[-1]

    yield run
    for child in children:
        with child:
            child.kill()


def endless_wav(audio, rate=RATE):
    data = song(Path("piped.wav"), audio, rate, subtype="PCM_16").read_bytes()
    return data[:4] + b"\xff" * 4 + data[8:40] + b"\xff" * 4 + data[44:]


def wait_for_drafts(child):
    while not any(path.stat().st_size for path in OUT.glob("stdin/*.part")):
        assert child.poll() is None, child.stderr.read()
        time.sleep(0.02)


def test_a_pipe_flows_through_before_its_input_ends(start):
    child = start("-", "-o", "-", "--mute", "mid", "--format", "wav16", bufsize=0)
    audio = np.tile(MIX, (2, 1))
    data = endless_wav(audio)
    # On Windows a pipe holds too little for writing to finish before reading starts.
    feeder = threading.Thread(target=child.stdin.write, args=[data[:100_000]])
    feeder.start()

    def feed_the_rest():
        feeder.join()
        with child.stdin:
            child.stdin.write(data[100_000:])

    early = b""
    while len(early) < 10_000:
        early += child.stdout.read(10_000) or pytest.fail(child.stderr.read().decode())
    threading.Thread(target=feed_the_rest, daemon=True).start()
    rest, errors = child.stdout.read(), child.stderr.read()
    child.wait()
    assert (child.returncode, errors) == (0, b"")
    Path("remix.wav").write_bytes(early + rest)
    assert read("remix.wav").shape == audio.shape
    assert levels(read("remix.wav")[: len(MIX)]) == [1, 0, 1]


def test_blind_separation_reads_a_pipe_twice(start):
    child = start("-", "-o", "out", separation=("--sources", "2"))
    child.communicate(endless_wav(duet.duet(), duet.RATE))
    found = [duet.tones_in(read(path)) for path in OUT.glob("stdin/*.wav")]
    assert sorted(map(sorted, found)) == [[duet.LOW], [duet.HIGH]]


@needs_posix
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run_harms_no_earlier_result(start, process, ending):
    process(song(Path("stdin.wav")))
    before = {name: (OUT / name).read_bytes() for name in listing(OUT)}
    child = start("-", "-o", "out", "--force")
    child.stdin.write(endless_wav(np.tile(MIX, (8, 1)) / 2))
    child.stdin.flush()
    wait_for_drafts(child)
    child.send_signal(signal.Signals[ending])
    child.wait()
    assert {name: (OUT / name).read_bytes() for name in before} == before
    if ending == "SIGKILL":
        process("stdin.wav", "--force")
    else:
        assert (child.returncode, child.stderr.read()) == (130, b"rtsep: interrupted.\n")
    assert listing(OUT) == sorted(before)


def test_a_run_leaves_the_drafts_of_another_that_is_at_work(start, process):
    child = start("-", "-o", "out")
    child.stdin.write(endless_wav(np.tile(MIX, (8, 1))))
    child.stdin.flush()
    wait_for_drafts(child)
    assert process(song(Path("stdin.wav")), "--format", "flac").status == 0
    assert child.communicate()[1] == b""
    assert len(listing(OUT)) == 6


@needs_posix
def test_a_full_disk_harms_no_earlier_result(start, process):
    process("song.wav")
    before = {name: (OUT / name).read_bytes() for name in listing(OUT)}
    song(Path("song.wav"), np.tile(MIX, (20, 1)))

    import resource

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    child = start("song.wav", "-o", "out", "--force", preexec_fn=limit_files)
    errors = child.communicate()[1].decode()
    assert (child.returncode, errors.count("\n")) == (1, 1) and "cannot write" in errors
    assert {name: (OUT / name).read_bytes() for name in listing(OUT)} == before


@needs_posix
def test_a_signal_that_lands_on_a_working_thread_still_stops_the_run():
    finished = []

    def work(job, progress):
        time.sleep(0.2)  # for the main thread to fall asleep
        if job.input == "a":
            signal.pthread_kill(threading.get_ident(), signal.SIGTERM)
        for _ in range(1000):
            progress(0.5)
            time.sleep(0.01)
        finished.append(job)

    with pytest.raises(KeyboardInterrupt):
        run_jobs([Job(name, None) for name in "ab"], work, 2, lambda _done: None)
    assert not finished


def test_an_interruption_stops_running_jobs_and_starts_no_more():
    started = []

    def work(job, progress):
        started.append(job.input)
        if job.input == "b":
            raise KeyboardInterrupt
        while True:
            progress(0.5)
            time.sleep(0.001)

    with pytest.raises(KeyboardInterrupt):
        run_jobs([Job(name, None) for name in "abcdef"], work, 2, lambda _done: None)
    assert sorted(started) == ["a", "b"]
