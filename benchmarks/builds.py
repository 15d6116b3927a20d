"""Other builds of the compiled layer, which live in build/ beside the installed one."""

import os
from pathlib import Path

import hatch_build

Units = list[tuple[Path, list[str]]]

# Python imports sitecustomize as it starts, so the processes that a test starts get the same build.
_REDIRECT = """\
import sys
from importlib.util import spec_from_file_location


class Finder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        return spec_from_file_location(name, {path!r}) if name == "solver._native" else None


sys.meta_path.insert(0, Finder)
"""


def with_flags(flags: list[str], only: str | None = None) -> Units:
    """The usual sources, with more flags for all of them or for the one named `only`."""
    return [(path, own + flags * (only in (None, path.name))) for path, own in hatch_build.units()]


def environment_of(name: str, units: Units, link_flags: list[str]) -> dict[str, str]:
    """Build the extension from `units`, and return the environment in which Python imports that one."""
    folder = hatch_build.ROOT / "build" / "variants" / name
    folder.mkdir(parents=True, exist_ok=True)
    extension = folder / hatch_build.EXTENSION.name
    hatch_build.build(extension, units, link_flags)
    (folder / "sitecustomize.py").write_text(_REDIRECT.format(path=str(extension)))
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(hatch_build.ROOT)])}
