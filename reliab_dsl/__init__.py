"""Structural reliability from `.rel` models: `load(path).run()`."""

from typing import TYPE_CHECKING, Any

from reliab_dsl.version import __version__

if TYPE_CHECKING:
    from reliab_dsl.api import Function, Model, ModelError, Quantity, Result, Results, load, loads

__all__ = ["Function", "Model", "ModelError", "Quantity", "Result", "Results", "__version__", "load", "loads"]


def __getattr__(name: str) -> Any:
    """Loads the API on first use, since the command imports this package too and must start quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from reliab_dsl import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
