"""Imports run one way, as docs/contributing.md lists them."""

import re

from tests.support import ROOT

LAYERS = [
    "_kernels arrays errors text timebase compressors remote output spill stopwatch threads",
    "read",
    "detect",
    "write",
    "pipeline job feed",
    "cluster evaluation",
    "api",
    "cli __init__ __main__",
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def test_no_module_imports_a_later_layer():
    package = ROOT / "agsketch"
    upward = [
        (str(path), imported)
        for path in package.rglob("*.py")
        for imported in re.findall(r"from agsketch\.(\w+)", path.read_text())
        if LEVELS[imported] > LEVELS[path.relative_to(package).parts[0].removesuffix(".py")]
    ]
    assert upward == []
