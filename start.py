"""Sets up a clone and starts something in it, on any system and with no `make`.

    python start.py [run] [ARGUMENTS]      the dashboard
    python start.py lab [ARGUMENTS]        the lessons, in JupyterLab
    python start.py test [ARGUMENTS]       the quick tests
    python start.py test-lowest [...]      the same, with the oldest version of each dependency that we allow
    python start.py test-newest [...]      the same, with the newest
    python start.py install [EXTRA ...]    only the set-up
    python start.py browser                only the browser for the tests

Everything is installed into .venv, in the tested versions of constraints.txt, and again only when a file
that it depends on has changed.
"""

# An old Python must get far enough to say that it is too old.
from __future__ import annotations

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent
OLDEST_PYTHON = (3, 11)
WINDOWS = sys.platform == "win32"
TEST_EXTRAS = ("test", "dask")


class Environment:
    """A virtual environment with this clone installed in it."""

    def __init__(self, folder: Path, pins: Sequence[str] = ()) -> None:
        self.folder, self.pins = folder, pins
        self.python = str(folder / ("Scripts/python.exe" if WINDOWS else "bin/python"))

    def install(self, extras: Sequence[str] = ()) -> None:
        """Installing compiles solver/native. Objects are kept in build/, so only what changed is compiled."""
        stamps = [self.folder / name for name in ("installed", *(f"installed-{extra}" for extra in extras))]
        sources = [ROOT / name for name in ("pyproject.toml", "constraints.txt", "hatch_build.py")]
        sources += ROOT.glob("solver/native/*/*.?pp")
        changed = max(source.stat().st_mtime for source in sources)
        if all(stamp.exists() and stamp.stat().st_mtime >= changed for stamp in stamps):
            return
        print(f"Setting up {self.folder}. The first time takes a few minutes.", flush=True)
        if not any(self.folder.glob("installed*")):  # also mends one whose making was interrupted
            require([sys.executable, "-m", "venv", str(self.folder)])
        project = f".[{','.join(extras)}]" if extras else "."
        require([self.python, "-m", "pip", "install", "-q", "-e", project, *self.pins])
        for stamp in stamps:
            stamp.touch()

    def install_pyscf(self) -> None:
        """Many tests compare with it. But it has no wheel for Windows, and gets one late for each new Python."""
        if subprocess.run(
            [self.python, "-m", "pip", "install", "-q", "--only-binary=:all:", "pyscf"]
        ).returncode:
            print("PySCF cannot be installed here, so the tests that need it are skipped.", flush=True)

    def install_browser(self) -> None:
        """The browser tests use the system's Chromium. Without one, Debian's is installed, or else Playwright's."""
        if any(map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))):
            return
        if shutil.which("apt-get") and os.geteuid() == 0:
            steps = (["update", "-qq"], ["install", "-y", "-qq", "chromium"])
            if all(subprocess.run(["apt-get", *step]).returncode == 0 for step in steps):
                return
        require([self.python, "-m", "playwright", "install", "chromium"])

    def become(self, *arguments: str) -> int:
        """Run a module in place of this process, so that Ctrl-C and other signals reach it."""
        command = [self.python, "-m", *arguments]
        if not WINDOWS:
            os.execv(self.python, command)
        process = subprocess.Popen(command)
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:  # the console sent it to the child too
                continue


def require(command: list[str]) -> None:
    if subprocess.run(command).returncode:
        sys.exit(f"The set-up failed at: {' '.join(command)}")


def lowest_versions() -> list[str]:
    """Each dependency, pinned to its lower limit."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    return [requirement.split(",")[0].replace(">=", "==") for requirement in project["dependencies"]]


def test(environment: Environment, arguments: list[str]) -> int:
    environment.install(TEST_EXTRAS)
    environment.install_pyscf()
    environment.install_browser()
    # Tests run side by side, so each keeps its linear algebra to one thread.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    return environment.become("pytest", "-n", "2", "--dist", "worksteal", *arguments)


def main(words: list[str]) -> int | str | None:
    if sys.version_info < OLDEST_PYTHON:
        needed = ".".join(map(str, OLDEST_PYTHON))
        return f"This is Python {sys.version.split()[0]}, and {needed} or later is needed: see python.org."
    if words[:1] in (["-h"], ["--help"]):
        return print(__doc__)
    task, *arguments = words if words and not words[0].startswith("-") else ["run", *words]
    os.chdir(ROOT)
    environment = Environment(ROOT / ".venv", ["--constraint", "constraints.txt"])
    if task == "run":
        environment.install()
        return environment.become("explorer.cli", "serve", *arguments)
    if task == "lab":
        environment.install(["lab"])
        return environment.become("jupyterlab", "notebooks", *arguments)
    if task == "test":
        return test(environment, arguments)
    if task == "test-lowest":
        return test(Environment(ROOT / "build" / "lowest", lowest_versions()), arguments)
    if task == "test-newest":
        return test(Environment(ROOT / "build" / "newest"), arguments)
    if task == "install":
        return environment.install(arguments)
    if task == "browser":
        environment.install(["test"])
        return environment.install_browser()
    return f"There is no task {task!r}.\n\n{__doc__}"


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
