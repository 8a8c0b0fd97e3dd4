"""The sample generator, and the samples that it made."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from scripts.generate import CHUNK, generate, main
from tests.support import DATA, shared

ROWS = CHUNK + 5000


def ticks(folder, **options):
    generate(folder / "edges.csv", "ticks", ROWS, labels=folder / "labels.csv", **options)
    table = pd.read_csv(folder / "edges.csv", names=["src", "dst", "tick"])
    return table.assign(label=pd.read_csv(folder / "labels.csv", header=None)[0])


@pytest.mark.parametrize("name", ["darpa_style.csv", "cic_style.csv"])
def test_the_documented_command_reproduces_the_sample(name, tmp_path):
    options = re.search(f"generate.py data/{name}(.*?)`", (DATA / "README.md").read_text())[1]
    result = CliRunner().invoke(main, [str(tmp_path / name), *shlex.split(options)])
    assert result.exit_code == 0
    assert (tmp_path / name).read_bytes() == (DATA / name).read_bytes()


def test_the_cic_header_is_cicflowmeters():
    real = pd.read_csv(shared("formats/cicflowmeter_v4_ampm.csv"))
    assert list(pd.read_csv(DATA / "cic_style.csv")) == list(real)


def test_attacks_have_their_shapes_and_follow_a_quiet_start():
    table = pd.read_csv(DATA / "darpa_style.csv", names=["src", "dst", "time", "label"])
    nodes = table.groupby("label")[["src", "dst"]].nunique().T.to_dict("list")
    assert (nodes["burst"], nodes["scan"], nodes["flood"]) == ([1, 1], [1, 254], [3, 1])
    assert set(table.label[: len(table) // 4]) == {"-"}


def test_ticks_are_in_order_and_labels_mark_the_attacks(tmp_path):
    table = ticks(tmp_path, seconds=240)
    assert len(table) == ROWS
    assert table.tick.is_monotonic_increasing
    assert set(table.tick) == set(range(1, 241))
    assert set(table.tick[table.label == 1]) == {111, *range(151, 161), *range(201, 207)}


def test_the_seed_changes_the_stream(tmp_path):
    assert not ticks(tmp_path, seed=1).equals(ticks(tmp_path, seed=2))


def test_shuffling_moves_the_same_rows_a_little(tmp_path):
    ordered, shuffled = (ticks(tmp_path, new_nodes=True, shuffle=n) for n in (0, 50))
    restored = shuffled.sort_values("src")
    assert restored.reset_index(drop=True).equals(ordered)
    assert 25 < np.abs(restored.index - ordered.index).max() <= 50


def test_new_nodes_never_repeat(tmp_path):
    generate(tmp_path / "edges.csv", "darpa", ROWS, new_nodes=True)
    table = pd.read_csv(tmp_path / "edges.csv", header=None)
    assert len({*table[0], *table[1]}) == 2 * ROWS


def test_an_unwritable_path_gets_a_message(tmp_path):
    result = CliRunner().invoke(main, [str(tmp_path / "absent" / "edges.csv")])
    assert result.exit_code == 1
    assert "No such file or directory" in result.output
