"""Simulated input that draws out every part of an answer, and ways to run the program and read its JSON."""

import contextlib
import io
import runpy
import shlex
import socket
import sys
from unittest import mock

import numpy as np
import pandas as pd

VARIABLES = ["bore", "depth"]
_KINDS = {bool: "boolean", int: "number", float: "number", str: "text", list: "list", dict: "object"}


def lots(first, count, size=6):
    # RandomState's stream never changes, so every release sees the same items.
    values = np.random.RandomState(first).multivariate_normal([10, 20], [[1, 0.5], [0.5, 1]], count * size)
    return pd.DataFrame(values.round(3), columns=VARIABLES).assign(lot=first + np.arange(len(values)) // size)


def troubled_lots():
    """A shift out of specification, a wide lot and a stuck gauge."""
    frame = lots(31, 12)
    frame.loc[frame.lot.between(37, 40), "bore"] += 8
    frame.loc[frame.lot == 41, "depth"] += np.array([-9, 9, -7, 7, -8, 8])
    frame.loc[frame.lot == 42, "depth"] = 20.001
    return frame


def write_samples():
    old, new = lots(1, 30), troubled_lots()
    old.loc[old.lot == 5, "bore"] += 6
    old.loc[old.lot == 9, "bore"] += 6
    unreadable = pd.DataFrame({"bore": ["broken"], "depth": [20], "lot": [43]})
    frames = {
        "old": old,
        "new": pd.concat([new, unreadable]),
        "troubled": new[new.lot < 42],
        "conflict": new[new.lot == 31].assign(bore=lambda frame: frame.bore + 0.5),
    }
    for name, frame in frames.items():
        frame.to_csv(f"{name}.csv", index=False)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def run(line):
    """The exit code, output and errors of `python -m spc` with these arguments."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["spc", *shlex.split(line)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            runpy.run_module("spc", run_name="__main__")
        except SystemExit as stop:
            code = stop.code or 0
    return code, out.getvalue(), err.getvalue()


def shape(value, path):
    """Every key's path, and the kind of its value where it has one."""
    yield path
    if kind := _KINDS.get(type(value)):
        yield f"{path} is {kind}"
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from shape(entry, f"{path}.{key}")
    elif isinstance(value, list):
        for entry in value:
            yield from shape(entry, f"{path}[]")
