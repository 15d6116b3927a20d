"""The choice of the compiler, and the set-up that needs no make."""

import os
import re
import shutil
import subprocess
import sys

import pytest

import hatch_build
import start

posix_only = pytest.mark.skipif(os.name != "posix", reason="makes compilers out of shell scripts")


@pytest.fixture
def on_path(tmp_path, monkeypatch):
    """Makes scripts the only compilers there are."""

    def install(**scripts):
        for name, script in scripts.items():
            path = tmp_path / name.replace("x", "+")
            path.write_text(f"#!/bin/sh\nPATH='{whole_path}'\n{script}\n")
            path.chmod(0o755)

    whole_path = os.environ["PATH"]
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setattr(hatch_build, "system_compiler", hatch_build.system_compiler.__wrapped__)
    return install


@posix_only
@pytest.mark.parametrize("stub", ["echo 'No developer tools were found' >&2; exit 1", "exit 0"])
def test_a_compiler_that_does_not_work_leads_to_zig_for_any_processor(stub, on_path, monkeypatch):
    on_path(cxx=stub, gxx=stub, clangxx=stub)
    for named in ("", "g++", "missing"):
        monkeypatch.setenv("CXX", named)
        assert hatch_build.chosen_compiler()[1:] == ["-m", "ziglang", "c++", "-mcpu=baseline"]
        assert hatch_build.NativeHook.dependencies(None)[0].startswith("ziglang")


@posix_only
@pytest.mark.skipif(not shutil.which("g++"), reason="needs a compiler")
def test_a_later_compiler_that_works_is_taken(on_path, tmp_path):
    on_path(cxx="exit 1", gxx='exec g++ "$@"')
    assert hatch_build.chosen_compiler()[0] == str(tmp_path / "g++")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("x86_64-w64-mingw32-g++"), reason="needs MinGW")
@pytest.mark.parametrize("instructions", ["avx2", "avx512"])
def test_mingw_emits_no_move_that_needs_a_wide_alignment(instructions, tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "x86_64-w64-mingw32-g++")
    monkeypatch.setattr(hatch_build, "CACHE", tmp_path)
    monkeypatch.setattr(hatch_build, "system_compiler", hatch_build.system_compiler.__wrapped__)
    unit = next(unit for unit in hatch_build.units() if f"-DKERNELS={instructions}_kernels" in unit[1])
    command = ["x86_64-w64-mingw32-objdump", "-d", hatch_build.compiled(hatch_build.chosen_compiler(), *unit)]
    code = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert re.search(r"vmovupd.*[yz]mm", code)
    assert not re.search(r"vmov(ap[sd]|dqa)\w* .*([yz]mm.*\(|\).*[yz]mm)", code)


def test_every_dependency_has_a_lowest_version():
    pins = start.lowest_versions()
    assert "numpy==2.0" in pins
    assert all(re.fullmatch(r"[\w-]+==[\d.]+", pin) for pin in pins)


def test_the_set_up_runs_again_only_when_it_is_stale(tmp_path, monkeypatch):
    commands = []
    monkeypatch.setattr(start, "require", lambda command: commands.append(command[2:]))
    environment = start.Environment(tmp_path)
    for extras in (["lab"], [], ["lab"]):
        environment.install(extras)
    assert commands == [["venv", str(tmp_path)], ["pip", "install", "-q", "-e", ".[lab]"]]
    os.utime(tmp_path / "installed", (0, 0))
    environment.install()
    assert commands[2:] == [["pip", "install", "-q", "-e", "."]]


def test_an_old_python_and_an_unknown_task_are_explained(monkeypatch):
    monkeypatch.chdir(start.ROOT)
    assert "no task 'tset'" in start.main(["tset"])
    monkeypatch.setattr(sys, "version_info", (3, 9, 6))
    assert "3.11 or later" in start.main([])
