# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints all that programs and .grc files can rely on, a fact to a line.

At a release, `./run python tests/released_surface.py > tests/released_surface.txt` pins it.
"""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pmt
import yaml
from gnuradio import blocks, gr, twophase
from gnuradio.twophase import reference, simulation, sync
from gnuradio.twophase.blocks import runtime
from gnuradio.twophase.cli.main import main

FORMAT = "--preamble mseq31 --payload-len 64 --taps 2 --sps 4 --sample-rate 8k"
COMMANDS = "demo", "ber", "paper", "decode", "generate", "doctor", "soak"


def parameters(name, function):
    yield name
    if inspect.isfunction(function) or inspect.ismethod(function) or inspect.isclass(function):
        given = (p for p in inspect.signature(function).parameters.values() if p.name != "self")
        for place, parameter in enumerate(given):
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"{name}({place}: {parameter.name})"
            if parameter.default is not parameter.empty:
                yield f"{name}({parameter.name}={parameter.default!r})"


def python():
    plumbing = {"work", "general_work", "forecast", "start", "stop", *dir(runtime.Block)}
    for module in twophase, sync, simulation, reference:
        own = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        for name in getattr(module, "__all__", set(own) - {"convolution_matrix"}):
            value, name = getattr(module, name), f"{module.__name__}.{name}"
            yield from parameters(name, value)
            for owner in value.__mro__ if inspect.isclass(value) else ():
                ours = owner.__module__.startswith(twophase.__name__)
                for member in set(vars(owner)) - plumbing if ours else ():
                    if not member.startswith("_"):
                        yield from parameters(f"{name}.{member}", getattr(value, member))
    fmt = twophase.BurstFormat("barker13", 8, 2)
    yield from (f"BurstFormat().{name}" for name in dir(fmt) if not name.startswith("_"))
    yield from (f"algorithm {name}" for name in twophase.ALGORITHMS)


def flags():
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"gnuradio.twophase.cli.{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"{command} {flag}"
                yield f"{command} {flag} is by default {action.default}"


def grc():
    for path in (Path(twophase.__file__).resolve().parents[2] / "grc").iterdir():
        block = yaml.safe_load(path.read_text())
        for field in block["parameters"]:
            yield f"{block['id']}.{field['id']}"
            yield from (f"{block['id']}.{field['id']} = {one}" for one in field.get("options", []))
        for side in "inputs", "outputs":
            streams = [port for port in block.get(side, []) if port["domain"] == "stream"]
            yield from (f"{block['id']} {side} {n}" for n in range(len(streams)))
            yield from (f"{block['id']} {side} {p['id']}" for p in block.get(side, []) if "id" in p)


def keys(path):
    """Of the commands' lines, and of PDUs, tags and counts."""
    for line in f"generate {path} {FORMAT} --bursts 3", f"decode {path} {FORMAT} --soft":
        with contextlib.redirect_stdout(io.StringIO()) as output:
            main(line.split())
        first = json.loads(output.getvalue().splitlines()[0])
        yield from (f"{line.split()[0]} key {key}" for key in first)

    fmt, graph = twophase.BurstFormat("mseq31", 64, 2), gr.top_block()
    clock = pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0))
    radio = {"rx_time": clock, "rx_rate": pmt.from_double(8e3), "rx_freq": pmt.from_double(1e6)}
    tags = [gr.python_to_tag((0, pmt.intern(key), value)) for key, value in radio.items()]
    samples = blocks.vector_source_c(np.pad(np.fromfile(path, "c8"), (0, 999)), tags=tags)
    chain = {
        "source": twophase.burst_source(fmt, 2),
        "sync": twophase.burst_sync(fmt, 4),
        "detector": twophase.burst_detector(fmt, algorithm="tracking"),
        "receiver": twophase.burst_receiver(fmt, 4),
    }
    graph.connect(samples, chain["sync"], chain["detector"])
    graph.connect(samples, chain["receiver"])
    sinks = {name: (blocks.vector_sink_c(), blocks.message_debug()) for name in chain}
    for name, (sink, store) in sinks.items():
        graph.connect(chain[name], sink)
        if name != "sync":
            graph.msg_connect(chain[name], "pdus", store, "store")
    graph.run()
    for name, (sink, store) in sinks.items():
        yield from (f"{name} tag {tag.key}" for tag in sink.tags())
        metadata = {} if name == "sync" else pmt.to_python(pmt.car(store.get_message(0)))
        yield from (f"{name} PDU {key}: {type(value).__name__}" for key, value in metadata.items())
    counting = {name: chain[name] for name in ("sync", "detector", "receiver")}
    counting |= {
        f"receiver.{name}": getattr(chain["receiver"], name) for name in ("sync", "detector")
    }
    for name, block in (counting | {"counter": twophase.error_counter()}).items():
        yield from (f"{name} count {key}" for key in block.counts())


def surface():
    with tempfile.TemporaryDirectory() as folder:
        return {*python(), *flags(), *grc(), *keys(f"{folder}/a.cf32")}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
