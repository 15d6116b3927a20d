"""Compiles solver/native into the extension `solver._native`, for wheels and for editable installs."""

import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pybind11
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent
SOURCES, CACHE = ROOT / "solver" / "native", ROOT / "build" / "native"
EXTENSION = ROOT / "solver" / f"_native{sysconfig.get_config_var('EXT_SUFFIX')}"

_FLAGS = [
    "-std=c++17",
    "-O3",
    "-g0",
    "-DNDEBUG",
    "-fPIC",
    "-fvisibility=hidden",
    "-fno-math-errno",
    "-pthread",
    "-Wall",
]
_INSTRUCTION_SETS = {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mfma"]}


def system_compiler() -> list[str] | None:
    """The command in CXX, or else the first C++ compiler on the path."""
    if command := os.environ.get("CXX"):
        return shlex.split(command)
    return next(([path] for name in ("c++", "g++", "clang++") if (path := shutil.which(name))), None)


def units() -> list[tuple[Path, list[str]]]:
    """Each source with its own flags, the longest first."""
    sets = {"portable": []} | (_INSTRUCTION_SETS if platform.machine().lower() in ("x86_64", "amd64") else {})
    found = []
    for source in sorted(SOURCES.rglob("*.cpp"), key=lambda path: -path.stat().st_size):
        if source.name == "kernels.cpp":
            found += [
                (source, [*flags, "-ffp-contract=fast", f"-DKERNELS={name}_kernels"])
                for name, flags in sets.items()
            ]
        else:
            found.append((source, ["-O1"] if source.parent.name == "python" else []))
    return found


def with_headers(source: Path) -> set[Path]:
    """A file, and all of ours that it includes."""
    names = re.findall(r'^#include "(.+)"', source.read_text(), re.MULTILINE)
    return {source}.union(*(with_headers(SOURCES / name) for name in names))


def compiled(compiler: list[str], source: Path, flags: list[str]) -> Path:
    """The object file. It is named by all that went into it, so that a rebuild compiles only what changed."""
    command = [*compiler, *_FLAGS, *flags, *shlex.split(os.environ.get("CXXFLAGS", ""))]
    texts = [path.read_text() for path in sorted(with_headers(source))]
    digest = hashlib.sha256(repr((command, texts, pybind11.__version__, sys.version)).encode()).hexdigest()
    target = CACHE / f"{source.stem}-{digest[:16]}.o"
    if not target.exists():
        folders = (SOURCES, pybind11.get_include(), sysconfig.get_paths()["include"])
        produce([*command, *(f"-I{folder}" for folder in folders), "-c", str(source)], target)
    return target


def produce(command: list[str], target: Path) -> None:
    """Run a compiler. The output moves into place whole, since a running process may have the old one open."""
    draft = CACHE / f"{os.getpid()}-{target.name}"
    subprocess.run([*command, "-o", str(draft)], check=True)
    draft.replace(target)


def build(
    target: Path = EXTENSION, parts: Sequence[tuple[Path, list[str]]] = (), link_flags: Sequence[str] = ()
) -> None:
    """Bring the extension in the source tree up to date, or make another from other `parts` than `units()`."""
    compiler = system_compiler() or [sys.executable, "-m", "ziglang", "c++"]
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        objects = list(pool.map(lambda unit: compiled(compiler, *unit), parts or units()))
    python = {
        "darwin": ["-undefined", "dynamic_lookup"],
        "win32": [f"-L{sys.base_prefix}/libs", f"-lpython{sysconfig.get_config_var('py_version_nodot')}"],
    }
    flags = [*python.get(sys.platform, []), *link_flags]
    produce([*compiler, "-shared", "-pthread", *map(str, objects), *flags], target)


class NativeHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """Where there is no compiler, one comes from PyPI."""
        return [] if system_compiler() else ["ziglang>=0.13"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        build()
        build_data.update(pure_python=False, infer_tag=True)
        build_data["artifacts"].append(f"/solver/{EXTENSION.name}")


if __name__ == "__main__":
    build()
