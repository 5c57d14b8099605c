# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands as processes: on live pipes, under Ctrl-C, and with little memory."""

import json
import select
import signal
import subprocess
import sys

import numpy as np
import pytest
from radio_link import RadioLink
from signals import RADIO

FORMAT = "--preamble mseq31 --payload-len 100 --taps 2"
# Says on standard error when the command is under way, by the first call of a function of its own.
ANNOUNCED = """
import functools, os, pydoc, sys
from gnuradio.twophase.cli.main import main
owner, _, name = sys.argv.pop(1).rpartition(".")
owner, said = pydoc.locate(owner), functools.cache(lambda: os.write(2, b"!"))
original = getattr(owner, name)
setattr(owner, name, lambda *args, **more: (original(*args, **more), said())[0])
sys.exit(main())
"""


def start(line, folder, after="tqdm.tqdm.update"):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", ANNOUNCED, after, *line.split()]
    return subprocess.Popen(command, cwd=folder, bufsize=0, **pipes)


def interrupt(child):
    """Presses Ctrl-C once the child is under way. Returns its output and messages."""
    assert child.stderr.read(1) == b"!"
    child.send_signal(signal.SIGINT)
    output, messages = child.stdout.read().decode(), child.stderr.read().decode()
    assert child.wait() == 130
    assert "Interrupted" in messages
    assert "Traceback" not in messages
    return output, messages


@pytest.mark.parametrize(
    ("line", "after", "finished"),
    [
        ("soak", "tqdm.tqdm.update", "sent, 0 lost"),
        ("soak --raw", "tqdm.tqdm.update", "sent, 0 lost"),
        ("demo --bursts 1000000000", "gnuradio.twophase.fading_channel.work", "two_phase"),
        (
            "ber --payload-len 18 --algorithms exhaustive --ebn0 0:20 --threads 1",
            "gnuradio.twophase.simulation.link.Bursts.received",
            "receiver",
        ),
        (f"generate a.wav {FORMAT} --sps 400 --sample-rate 8k --bursts 1G", "json.dumps", "bits"),
    ],
)
def test_ctrl_c_keeps_what_is_finished(tmp_path, line, after, finished):
    with start(line, tmp_path, after) as child:
        assert finished in interrupt(child)[0]


def test_ctrl_c_does_not_wait_for_the_library(tmp_path):
    line = "ber --template barker13,data*20,1*20000 --algorithms exhaustive"
    with start(line, tmp_path, "gnuradio.twophase.simulation.receivers.Receiver._build") as child:
        interrupt(child)


def test_a_live_pipe_gives_each_burst_at_once_and_the_last_on_ctrl_c(tmp_path):
    link = RadioLink(RADIO)
    (first, bits), (last, last_bits) = link.send(1, tail=100), link.send(1, tail=3)
    with start(f"decode - --type cf32 {FORMAT} --sps 4", tmp_path) as child:
        child.stdin.write(np.concatenate([first, last]).astype(np.complex64).tobytes())
        assert select.select([child.stdout], [], [], 60)[0]
        lines = interrupt(child)[0].splitlines()
    found = [list(map(int, json.loads(line)["bits"])) for line in lines]
    assert np.array_equal(found, [*bits, *last_bits])


CAPPED = """
import resource, psutil
from gnuradio.twophase import BurstFormat, detect
from gnuradio.twophase.cli.main import main
from signals import PAPER, receive
samples = receive(PAPER, 20000, 10)[0]
expected = detect(samples, PAPER).bits
resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + (%d << 20)] * 2)
"""


def capped(mebibytes, code):
    """Runs code with room for only this much more memory."""
    script = f"import sys; sys.path[:0] = {sys.path}\n{CAPPED % mebibytes}{code}"
    return subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)


@pytest.mark.skipif(sys.platform != "linux", reason="others do not enforce the cap")
def test_little_memory():
    threads = capped(6, "assert (detect(samples, PAPER, threads=1024).bits == expected).all()")
    assert threads.returncode == 0, threads.stderr
    line = "generate /dev/null --type cs8 --preamble mseq31 --payload-len 9000 --taps 1 --bursts 1"
    long = capped(100, f"sys.exit(main('{line} --sps 1000'.split()))")
    assert long.returncode == 0, long.stderr
    line = "ber --preamble mseq31 --payload-len 900 --taps 11 --max-bursts 8"
    refused = capped(100, f"sys.exit(main('{line}'.split()))")
    assert refused.returncode == 2
    assert b"out of memory" in refused.stderr
