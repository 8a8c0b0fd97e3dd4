"""Find what is odd in a stream of who-talked-to-whom records. docs/python.md is the guide.

The names in `__all__` are the public API. Every submodule is private.
"""

from typing import TYPE_CHECKING

from agsketch.system.errors import Error

if TYPE_CHECKING:
    from agsketch.api import Detector, EdgeScore, evaluate, find_incidents, score
else:

    def __getattr__(name: str) -> object:
        # On first use, so that `agsketch --help` does not wait for numpy.
        if name not in __all__:
            raise AttributeError(f"module 'agsketch' has no attribute {name!r}")
        from agsketch import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return list(__all__)


__all__ = ["Detector", "EdgeScore", "Error", "__version__", "evaluate", "find_incidents", "score"]
__version__ = "0.2.0"
