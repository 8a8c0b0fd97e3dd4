"""The recipe for nfdump."""

import subprocess

from tests.run.test_recipes import flood
from tests.support import recipe, rows_of


def test_the_nfdump_recipe(checkout):
    """A script that prints nfdump's CSV stands in for it."""
    rows = flood(lambda s: f"2024-01-01 00:{s // 60:02}:{s % 60:02},10.0.0.1,10.0.0.2,TCP\n")
    (checkout / "nfdump").write_text(f"#!/bin/sh\ncat <<END\nts,sa,da,pr\n{''.join(rows)}END\n")
    (checkout / "nfdump").chmod(0o755)
    subprocess.run(recipe("nfdump", "docs/collectors.md"), capture_output=True, check=True)
    assert len(rows_of((checkout / "results/incidents.csv").read_text())) == 1
