"""Results never depend on how the work is cut up."""

import io

import pandas as pd
import pytest

from agsketch.read.sources.files import Source
from tests.streams import run_job, traffic


@pytest.mark.parametrize("jitter", [0, 30])
@pytest.mark.parametrize("by", [None, "site"])
def test_chunks_and_threads_change_nothing(tmp_path, jitter, by):
    frame = traffic(jitter=jitter).astype(str)
    frame.loc[[0, 17, 4000, 5999], "time"] = ""
    frame.to_csv(tmp_path / "in.csv", index=False)
    runs = [
        run_job(
            [tmp_path / "in.csv"], tmp_path / str(size), threads=threads, chunk_size=size, by=by
        )
        for threads, size in ((1, 1 << 20), (1, 301), (3, 997))
    ]
    assert runs[0]["report.json"]["counts"]["flagged"] > 100
    assert runs[0]["report.json"]["order"] == ("time" if jitter else "arrival")
    assert runs[1] == runs[0] == runs[2]


def scores_of(frame, folder, **options):
    folder.mkdir()
    frame.to_csv(folder / "in.csv", index=False)
    written = run_job([folder / "in.csv"], folder / "out", **options)["scores.csv"]
    return pd.read_csv(io.BytesIO(written))[["score", "flag"]].set_axis(frame.index)


def test_an_unsorted_file_scores_as_the_sorted_one_does(tmp_path):
    frame = traffic(jitter=30)
    in_order = scores_of(frame.sort_values("time", kind="stable"), tmp_path / "sorted")
    pd.testing.assert_frame_equal(scores_of(frame, tmp_path / "not"), in_order.sort_index())


def test_a_score_never_looks_ahead(tmp_path):
    frame = traffic()
    whole = scores_of(frame, tmp_path / "whole")
    pd.testing.assert_frame_equal(scores_of(frame[:4100], tmp_path / "start"), whole[:4100])


def test_each_group_scores_as_it_would_alone(tmp_path):
    frame = traffic()
    together = scores_of(frame, tmp_path / "all", by="site")
    for site, rows in frame.groupby("site"):
        pd.testing.assert_frame_equal(scores_of(rows, tmp_path / site), together.loc[rows.index])


def test_sorting_by_time_reads_the_input_once(tmp_path, monkeypatch):
    path, readings = tmp_path / "in.csv", []
    path.write_text("src,dst,time\na,b,2\na,b,1\na,b,3\n")
    members = Source.members
    monkeypatch.setattr(Source, "members", lambda *given: readings.append(1) or members(*given))
    assert run_job([path], tmp_path / "out", order="time")["scores.csv"].count(b"a,b") == 3
    assert len(readings) == 1
