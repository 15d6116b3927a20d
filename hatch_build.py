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
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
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
# Unlike other compilers, Zig's aims at the processor that it runs on unless it is told otherwise.
_ZIG = [sys.executable, "-m", "ziglang", "c++", "-mcpu=baseline"]
# On Windows, GCC spills AVX registers with aligned moves to a stack that it does not align (its bug 54412), and
# links against libraries of its own that Python would not find.
_MINGW_FLAGS = ["-Wa,-muse-unaligned-vector-move", "-static"]
_PROBE = """
#include <thread>
typedef double Pair __attribute__((vector_size(16)));
inline constexpr int needs_cxx17 = 0;
void start() { std::thread([] {}).join(); }
"""


@cache
def system_compiler() -> list[str] | None:
    """The command in CXX, or else the first C++ compiler on the path, if it works.

    On Windows the path is not searched: what lies there is rarely meant for Python's extensions.
    """
    if named := os.environ.get("CXX"):
        candidates = [_words(named)]
    else:
        names = () if sys.platform == "win32" else ("c++", "g++", "clang++")
        candidates = [[path] for name in names if (path := shutil.which(name))]
    for candidate in candidates:
        if _works(command := [*candidate, *_platform_flags(candidate)]):
            return command
        print(f"{candidate[0]} cannot build a C++17 library, so another compiler is used.", file=sys.stderr)
    return None


def _words(command: str) -> list[str]:
    """On Windows a backslash is part of a path."""
    return shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)


def _platform_flags(compiler: list[str]) -> list[str]:
    macros = _macros(compiler)
    if "__APPLE__" in macros and "__clang__" in macros:  # an Intel Python may be running on an Arm Mac
        return _words(os.environ.get("ARCHFLAGS") or f"-arch {platform.machine()}")
    return _MINGW_FLAGS if "__MINGW32__" in macros and "__clang__" not in macros else []


def _macros(compiler: list[str]) -> set[str]:
    """The names that a compiler defines by itself. They tell what it is, and what it builds for."""
    return set((_tried(compiler, "", "-E", "-dM") or "").split())


def _works(compiler: list[str]) -> bool:
    """That a command exists proves nothing: on a new Mac, c++ only offers to install the compiler."""
    return _tried(compiler, _PROBE, "-std=c++17", "-fPIC", "-pthread", "-shared") is not None


def _tried(compiler: list[str], text: str, *flags: str) -> str | None:
    """What the compiler makes of a source text, or None if it fails."""
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "probe.cpp"), Path(folder, "probe.out")  # MinGW would add .exe
        source.write_text(text)
        try:
            command = [*compiler, *flags, str(source), "-o", str(output)]
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True)
            return output.read_text("latin-1")
        except (OSError, subprocess.CalledProcessError):
            return None


def chosen_compiler() -> list[str]:
    """The system's compiler, or else Zig's, which the build fetches from PyPI."""
    return system_compiler() or _ZIG


def units(compiler: list[str] | None = None) -> list[tuple[Path, list[str]]]:
    """Each source with its own flags, the longest first."""
    macros = _macros(compiler or chosen_compiler())
    sets = {"portable": []} | (_INSTRUCTION_SETS if "__x86_64__" in macros else {})
    # Python's headers define MS_WIN64 only for Microsoft's compiler, and without it take sizes to have 32 bits.
    bindings = ["-O1", *(["-DMS_WIN64="] if "_WIN64" in macros else [])]
    found = []
    for source in sorted(SOURCES.rglob("*.cpp"), key=lambda path: -path.stat().st_size):
        if source.name == "kernels.cpp":
            found += [
                (source, [*flags, "-ffp-contract=fast", f"-DKERNELS={name}_kernels"])
                for name, flags in sets.items()
            ]
        else:
            found.append((source, bindings if source.parent.name == "python" else []))
    return found


def with_headers(source: Path) -> set[Path]:
    """A file, and all of ours that it includes."""
    names = re.findall(r'^#include "(.+)"', source.read_text("utf-8"), re.MULTILINE)
    return {source}.union(*(with_headers(SOURCES / name) for name in names))


def compiled(compiler: list[str], source: Path, flags: list[str]) -> Path:
    """The object file. It is named by all that went into it, so that a rebuild compiles only what changed."""
    command = [*compiler, *_FLAGS, *flags, *_words(os.environ.get("CXXFLAGS", ""))]
    texts = [path.read_text("utf-8") for path in sorted(with_headers(source))]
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
    target: Path = EXTENSION,
    parts: Sequence[tuple[Path, list[str]]] = (),
    link_flags: Sequence[str] = (),
    compiler: list[str] | None = None,
) -> None:
    """Bring the extension in the source tree up to date, or make another from other `parts` than `units()`."""
    if not Path(sysconfig.get_paths()["include"], "Python.h").exists():
        sys.exit("This Python has no header files. Install them: on Debian and Ubuntu they are python3-dev.")
    compiler = compiler or chosen_compiler()
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        objects = list(pool.map(lambda unit: compiled(compiler, *unit), parts or units(compiler)))
    python = {
        "darwin": ["-undefined", "dynamic_lookup"],
        "win32": [f"-L{sys.base_prefix}/libs", f"-lpython{sysconfig.get_config_var('py_version_nodot')}"],
    }
    flags = [*python.get(sys.platform, []), *link_flags]
    command = [*compiler, "-shared", "-pthread", *map(str, objects), *flags]
    # Zig compiles its whole C++ library for each link, so a library that is up to date is left alone.
    record = CACHE / f"link-{hashlib.sha256(str(target).encode()).hexdigest()[:16]}.txt"
    if not (
        target.exists() and record.exists() and record.read_text("utf-8") == _link_record(command, target)
    ):
        produce(command, target)
        record.write_text(_link_record(command, target), "utf-8")


def _link_record(command: list[str], library: Path) -> str:
    return repr((command, hashlib.sha256(library.read_bytes()).hexdigest()))


class NativeHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """Where no compiler works, one comes from PyPI."""
        return [] if system_compiler() else ["ziglang>=0.13"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        build()
        build_data.update(pure_python=False, infer_tag=True)
        build_data["artifacts"].append(f"/solver/{EXTENSION.name}")


if __name__ == "__main__":
    build()
