"""Builds for Windows, and tests that under Wine: `python -m tests.wine`.

It needs `wine` (Debian's wine64) and, for conda-forge's Windows Python, `micromamba`. All is kept in build/wine.
"""

import json
import math
import os
import shutil
import socket
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import hatch_build
from tests.explorer.browsing import PATIENCE, ROOT, _answers, chromium, opened

# From 3.12 on, `platform` asks Windows through a function that Wine 8 lacks.
_VERSION = "3.11"
_HOME = ROOT / "build" / "wine"
_PYTHON, _ZIG, _AWAY = _HOME / f"python-{_VERSION}", _HOME / "zig", _HOME / "away"
_SITE = _PYTHON / "Lib" / "site-packages"
_PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
_WHEEL_TESTS = _PROJECT["tool"]["cibuildwheel"]
# pip reads the markers for the system that it runs on, so it would leave these out.
_ONLY_ON_WINDOWS = ("colorama", "tzdata")
_WINE = {
    "WINEPREFIX": str(_HOME / "prefix"),
    "WINEDEBUG": "-all",
    # No offers to download .NET or a browser. Wine's own C runtime lacks the complex functions that NumPy calls.
    "WINEDLLOVERRIDES": "mscoree=;mshtml=;ucrtbase=n,b",
}
_ENVIRONMENT = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "CXX")} | _WINE
_COMMAND = ["wine", str(_PYTHON / "python.exe"), "-m"]


def windows(*arguments: object, folder: Path = _AWAY) -> str:
    """Run a module in the Windows Python, and return what it printed."""
    done = subprocess.run(
        [*_COMMAND, *map(str, arguments)],
        cwd=folder,
        env=_ENVIRONMENT,
        input="",
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}\nThis failed under Wine: {' '.join(map(str, arguments))}")
    return done.stdout


def install(folder: Path, *arguments: str) -> None:
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-compile", "--upgrade", "--only-binary=:all:"]
    subprocess.run([*pip, "--target", str(folder), *arguments], check=True)


def set_up() -> None:
    if missing := [name for name in ("wine", "micromamba") if not shutil.which(name)]:
        sys.exit(f"This needs {' and '.join(missing)} on the path.")
    if (stamp := _PYTHON / "installed").exists():
        return
    create = ["create", "-y", "-q", "-p", _PYTHON, "--platform", "win-64", "-c", "conda-forge"]
    subprocess.run(["micromamba", *create, f"python={_VERSION}"], check=True)
    shutil.rmtree(_PYTHON / "lib", ignore_errors=True)  # Linux's layout, which Wine would confuse with Lib
    needed = [*_PROJECT["project"]["dependencies"], *_WHEEL_TESTS["test-requires"], *_ONLY_ON_WINDOWS]
    install(_SITE, "--platform", "win_amd64", "--python-version", _VERSION, *needed)
    install(_ZIG, "ziglang")
    stamp.touch()


def build() -> None:
    """Zig itself does not start under Wine 8, so Linux's Zig compiles for Windows, with the flags of an install."""
    version = _VERSION.replace(".", "")
    compiler = [str(_ZIG / "ziglang" / "zig"), "c++", "-target", "x86_64-windows-gnu", "-mcpu=baseline"]
    parts = [(source, [*flags, f"-I{_PYTHON}/include"]) for source, flags in hatch_build.units(compiler)]
    extension = _HOME / f"_native.cp{version}-win_amd64.pyd"
    hatch_build.build(extension, parts, [f"-L{_PYTHON}/libs", f"-lpython{version}"], compiler)
    for folder in (_SITE / "solver", _SITE / "explorer", _AWAY / "tests"):
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(ROOT / folder.name, folder, ignore=shutil.ignore_patterns("__pycache__", "*.so"))
    shutil.copy(extension, _SITE / "solver")
    shutil.copy(ROOT / "pyproject.toml", _AWAY)


def check_the_kernels() -> None:
    print(windows(*_WHEEL_TESTS["test-command"].split()[2:], "-q").splitlines()[-1])


def check_a_sweep() -> None:
    """Three free fermions in a box, in two worker processes."""
    arguments = ["tests/data/cases/free-box.toml", "--states", 1, "--over", "half_width=1,2", "--workers", 2]
    rows = json.loads(windows("explorer.cli", "sweep", *arguments, "--json"))["rows"]
    for row, half_width in zip(rows, (1, 2), strict=True):
        assert abs(row["energy"] - 14 * math.pi**2 / (8 * half_width**2)) < 1e-7, row


def check_the_page() -> None:
    """The server and its workers run under Wine, and Chromium outside."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url, end = f"http://localhost:{port}/", time.monotonic() + 3 * PATIENCE
    command = [*_COMMAND, "explorer.cli", "serve", "--port", str(port), "--workers", "1"]
    # Under Wine, Python starts only with pipes or a terminal for its streams.
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    server = subprocess.Popen(command, cwd=_AWAY, env=_ENVIRONMENT, **pipes)
    try:
        while not _answers(url + "static/js/bokeh.min.js"):
            assert server.poll() is None and time.monotonic() < end, "The server did not start."
            time.sleep(0.5)
        with chromium() as browser:
            tab = opened(browser, url + "?lattice=chain&length=2&U=4&particles=2&spin=0&tol=1e-8")
            assert abs(tab.energies()[0] - (2 - math.sqrt(8))) < 1e-7, tab.energies()
            assert not tab.faults, tab.faults
    finally:
        stop()
        print(log := server.communicate()[0])
    assert "Traceback" not in log


def stop() -> None:
    """End what runs in our own Wine prefix."""
    subprocess.run(["wineserver", "--kill"], env=_ENVIRONMENT)


def main() -> None:
    set_up()
    try:
        for stage in (build, check_the_kernels, check_a_sweep, check_the_page):
            print(f"{stage.__name__.replace('_', ' ').capitalize()}.", flush=True)
            stage()
    finally:
        stop()
    print("All passed under Wine.")


if __name__ == "__main__":
    main()
