"""Finds the functions outside the trusted base that a run calls, and spoils what they return."""

import ast
import dataclasses
import faulthandler
import functools
import inspect
import os
import signal
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import solver
from solver.tensor.state import State

ROOT = Path(solver.__file__).parent
KINDS = ("scaled", "shifted", "zeroed", "permuted")


@functools.cache
def trusted_base():
    """The files of proof/, and of all that it imports."""
    found, waiting = set(), list((ROOT / "proof").rglob("*.py"))
    while waiting:
        if (path := waiting.pop()) in found:
            continue
        found.add(path)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "solver":
                for name in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names)):
                    module = ROOT.parent.joinpath(*name.split(".")).with_suffix(".py")
                    waiting += [module] if module.exists() else []
    return found


def _modules():
    return [module for name, module in list(sys.modules.items()) if name.split(".")[0] == "solver"]


def _function_in(member):
    for name in ("fget", "func", "__func__", "__wrapped__"):
        member = getattr(member, name, member)
    return member if inspect.isfunction(member) else None


@functools.cache
def _places():
    """For the code of each function, method and property: every place that holds it."""
    places = {}
    classes = {item for module in _modules() for item in vars(module).values() if inspect.isclass(item)}
    for owner in (*_modules(), *(item for item in classes if item.__module__.startswith("solver."))):
        for name, member in vars(owner).items():
            if (
                not inspect.isclass(member)
                and (function := _function_in(member))
                and not name.startswith("__")
            ):
                places.setdefault(function.__code__, []).append((owner, name, member))
    return places


def name_of(code):
    return f"{Path(code.co_filename).relative_to(ROOT).with_suffix('').as_posix()}:{code.co_qualname}"


def untrusted_calls(run):
    """The code of the functions outside the trusted base that `run` calls, by name."""
    seen = set()
    _forget()
    sys.setprofile(lambda frame, event, _: seen.add(frame.f_code))
    try:
        run()
    finally:
        sys.setprofile(None)
    own = (code for code in seen & _places().keys() if ROOT in Path(code.co_filename).parents)
    return sorted((code for code in own if Path(code.co_filename) not in trusted_base()), key=name_of)


def _forget():
    for places in _places().values():
        getattr(places[0][2], "cache_clear", lambda: None)()


def _numbers(values, kind, sign):
    if kind == "permuted":
        return np.roll(values, 1, axis=-1 if sign > 0 else 0) if np.ndim(values) else -values
    return {"scaled": values * (1 + 1e-3 * sign), "shifted": values + 1e-3 * sign, "zeroed": 0 * values}[kind]


def _parts(value):
    """The parts of a container by key, and the way to put them together again."""
    if isinstance(value, solver.Result | solver.Step):  # finished, and on its way to the user
        return {}, None
    if isinstance(value, State):
        return value.centre, value.with_centre
    if isinstance(value, solver.Hamiltonian):
        parts = {"one_body": value.one_body, "two_body": value.two_body, "constant": value.constant}
        return parts, lambda new: solver.Hamiltonian(**new, orbital_irreps=value.orbital_irreps)
    if dataclasses.is_dataclass(value) and not inspect.isclass(value):
        parts = {item.name: getattr(value, item.name) for item in dataclasses.fields(value) if item.init}
        return parts, lambda new: dataclasses.replace(value, **new)
    if type(value) in (tuple, list):
        return dict(enumerate(value)), lambda new: type(value)(new.values())
    return (value, dict) if type(value) is dict else ({}, None)


def spoiled(value, kind, rng):
    """`value` with one of its parts spoiled, or `value` itself if it has no numbers."""
    sign = int(rng.choice([-1, 1]))
    if isinstance(value, bool | np.bool_):
        return not value
    if isinstance(value, int | np.integer):
        return 0 if kind == "zeroed" else value + sign
    if isinstance(value, str):
        return "certified" if value in ("estimated", "unavailable") else value
    if isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype == float):
        return _numbers(value, kind, sign)
    if isinstance(value, np.ndarray):
        return _numbers(value, "zeroed" if kind == "zeroed" else "permuted", sign).astype(value.dtype)
    parts, together = _parts(value)
    keys = list(parts)
    for key in (keys[number] for number in rng.permutation(len(keys))):
        if (part := spoiled(parts[key], kind, rng)) is not parts[key]:
            return together({**parts, key: part})
    return value


def _spoiling(function, change):
    def stream(items):
        while True:
            try:
                yield change(next(items))
            except StopIteration as stop:
                return change(stop.value)

    @functools.wraps(function)
    def wrapped(*args, **named):
        value = function(*args, **named)
        return stream(value) if inspect.isgenerator(value) else change(value)

    return wrapped


@contextmanager
def fault(code, kind, seed):
    """Inside, the function always spoils the same part of what it returns or yields."""

    def change(value):
        return spoiled(value, kind, np.random.default_rng(seed))

    _forget()
    try:
        for owner, name, member in _places()[code]:
            if isinstance(member, property | functools.cached_property | classmethod | staticmethod):
                wrapped = type(member)(_spoiling(_function_in(member), change))
                getattr(wrapped, "__set_name__", lambda *_: None)(owner, name)
            else:
                wrapped = _spoiling(member, change)
            setattr(owner, name, wrapped)
        yield
    finally:
        for owner, name, member in _places()[code]:
            setattr(owner, name, member)
        _forget()


def in_a_child(work, cpu_seconds=3.0):
    """The lines that `work(report)` reports, and whether it ended with no exception, crash or lack of time."""
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore"):
        if (child := os.fork()) == 0:
            status = 1
            try:
                faulthandler.disable()
                signal.setitimer(signal.ITIMER_VIRTUAL, cpu_seconds)
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(60)
                work(lambda line: os.write(writing, f"{line}\n".encode()))
                status = 0
            finally:
                os._exit(status)
    os.close(writing)
    with open(reading) as stream:
        return stream.read(), os.waitpid(child, 0)[1] == 0
