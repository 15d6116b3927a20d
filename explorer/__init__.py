"""Param models over the solver, their plots, the dashboard and the command line."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from explorer import plots
    from explorer.models.model import Model
    from explorer.views import tabs
    from explorer.views.explorer import Explorer

__all__ = ["Explorer", "Model", "plots", "tabs"]

_CLASSES = {"Explorer": "explorer.views.explorer", "Model": "explorer.models.model"}
_MODULES = {"plots": "explorer.plots", "tabs": "explorer.views.tabs"}


def __getattr__(name: str) -> Any:
    # Panel takes seconds to import, and neither the command line nor a worker needs it.
    if name in _CLASSES:
        return getattr(importlib.import_module(_CLASSES[name]), name)
    if name in _MODULES:
        return importlib.import_module(_MODULES[name])
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
