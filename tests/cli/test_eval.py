"""`agsketch eval`."""

import pytest
from sklearn.metrics import roc_auc_score

from agsketch.detect.registry import DETECTORS
from tests.streams import traffic
from tests.support import CIC_STYLE, agsketch

MEASURES = ("auc", "average_precision", "precision", "recall", "false_positive_rate")
SCORES = (
    "row,src,dst,time,score,flag\n1,a,b,1,1,0\n2,a,b,2,3,1\n3,a,b,,,\n4,a,b,4,2,0\n5,a,b,9,4,1\n"
)


def figures(*arguments, **details):
    results = agsketch("eval", "--json", *arguments, **details).json["results"]
    return [{key: each[key] for key in (*MEASURES, "precision_at")} for each in results]


def test_golden_table(here):
    (here / "labels.txt").write_text("BENIGN\nBENIGN\nScan\nScan\nScan\n")
    lines = agsketch("eval", "--labels", "labels.txt", "-k", 3, stdin=SCORES).out.splitlines()
    assert lines[:-1] == [
        'stdin: scores in "score"',
        "Labels from labels.txt:",
        '  attack                3  "Scan"',
        '  benign                2  "BENIGN"',
        "",
        "detector  ROC-AUC  avg precision  precision  recall  FP rate    P@3  edges/s",
        "scores     0.7500         0.8333     0.5000  0.5000   0.5000  0.667        -",
        "",
        "class  rows  ROC-AUC  recall  first flag after",
        "Scan      2   0.7500  0.5000           5 ticks",
        "",
    ]


def test_every_way_to_give_scores_and_labels_agrees(here):
    frame = traffic(jitter=9)
    frame.to_csv("edges.csv", index=False)
    frame["label"].to_csv("labels.csv.gz", index=False, header=False)
    scored = agsketch("score", "edges.csv", "--keep", "label")
    head, *lines = scored.out.splitlines(keepends=True)
    (here / "scores.csv").write_text(head + "".join(sorted(lines)))
    (found,) = figures("edges.csv")
    scores = [float(row["score"]) for row in scored.rows]
    assert found["auc"] == pytest.approx(roc_auc_score(frame["label"], scores), abs=1e-12)
    assert figures("edges.csv", "--labels", "5") == [found]
    assert figures("edges.csv", "--labels", "labels.csv.gz") == [found]
    assert figures("scores.csv", "--labels", "edges.csv") == [found]
    assert figures(stdin=scored.out) == [found]
    (bare,) = figures("--labels", "labels.csv.gz", stdin="".join(f"{x}\n" for x in scores))
    assert (bare["auc"], bare["recall"]) == (found["auc"], None)


def test_several_detectors_share_one_reading_and_take_their_own_options():
    stream = CIC_STYLE.read_bytes()
    results = agsketch("eval", "--json", "--detector=all", "--window=4", stdin=stream).json[
        "results"
    ]
    assert [each["detector"] for each in results] == list(DETECTORS)
    assert [each["settings"].get("window") for each in results[:3]] == [None, 4, None]
    assert results[1]["auc"] == figures(CIC_STYLE, "--detector=paper", "--window=4")[0]["auc"]
    assert {entry["class"] for entry in results[0]["classes"]} == {"burst", "scan", "flood"}
    assert results[0]["auc"] > 0.98


def test_runs_are_consecutive_seeds():
    options = (CIC_STYLE, "--detector=paper", "--cols=4")
    (result,) = agsketch("eval", "--json", *options, "--seed=5", "--runs=2").json["results"]
    one, other = (figures(*options, f"--seed={seed}")[0]["auc"] for seed in (5, 6))
    assert one != other
    assert result["auc"] == pytest.approx((one + other) / 2)
    assert result["auc_sd"] == pytest.approx(abs(one - other) / 2**0.5)


@pytest.mark.parametrize(
    ("labels", "arguments", "status", "message"),
    [
        ("0 1 0", "", 1, "labels.txt: there are 3 labels, but stdin has 5 data rows"),
        ("0 1 0 1 0 1", "", 1, "there are 6 labels, but stdin has 5 data rows"),
        ("0 0 1 0 0", "", 1, "hold only one class, benign"),
        ("a b a a b", "", 1, "only one class, attack, and accuracy needs both attacks and benign"),
        ("CIC CIC CIC CIC CIC", "", 1, "hold only placeholders"),
        ("0 1 0 1 0", "--attack worm", 1, '--attack "worm" matches no label'),
        ("0 1 0 1 0", "--seed 3", 2, "stdin holds scores, so --seed has nothing to act on"),
        ("0 1 0 1 0", "--detector midas,paper --cutoff 9", 2, "does not use --cutoff"),
        ("0 1 0 1 0", "--labels absent.csv", 1, "absent.csv: no such file"),
        ("0 1 0 1 0", "--labels kind", 1, 'there is no column "kind"'),
        ("0 1 0 1 0", "--labels -", 2, "stdin cannot hold both"),
        ("0 1 0 1 0", "--html labels.txt", 2, "labels.txt is also an input"),
    ],
)
def test_errors(here, labels, arguments, status, message):
    (here / "labels.txt").write_text(labels.replace(" ", "\n") + "\n")
    result = agsketch(
        "eval", "--labels=labels.txt", *arguments.split(), stdin=SCORES, status=status
    )
    assert message in result.err
    assert result.out == ""


def test_labels_that_are_not_found():
    result = agsketch("eval", stdin="src,dst,time,a_label,b_label\na,b,1,0,1\n", status=1)
    assert 'among "a_label" and "b_label". Name a column or a file with --labels' in result.err


def test_attacks_without_a_class():
    stream = "src,dst,time,label,attack_cat\na,b,1,0,\na,b,2,1,\n"
    (result,) = agsketch("eval", "--json", stdin=stream).json["results"]
    assert [(each["class"], each["rows"]) for each in result["classes"]] == [("(no class)", 1)]


def test_the_scores_of_several_runs_may_be_joined(days):
    parts = [agsketch("score", f"{name}.csv", "--state=s").out for name in ("first", "second")]
    assert figures("--labels=whole.csv", stdin="".join(parts)) == figures("whole.csv")


def test_flags_as_pandas_writes_them_and_infinite_scores():
    table = "src,dst,score,flag,label\na,b,inf,True,1\na,b,1,False,0\na,b,inf,True,0\n"
    (found,) = figures("-k1", stdin=table)
    assert (found["auc"], found["recall"], found["precision_at"]) == (0.75, 1, {"1": 0.5})


@pytest.mark.parametrize(
    ("table", "option", "status", "message"),
    [
        ("score,label 1,0 abc,1 3,1", "-q", 1, 'stdin, line 3: cannot read the score "abc"'),
        ("score,flag,label 1,0,0 3,high,1", "-q", 1, 'line 3: cannot read the flag "high"'),
        ("score,label 1,0 ,1 3,1", "--strict", 1, "stdin, line 3: this row has no score"),
        ("score,label 1,0 ,1 3,1", "-q", 0, "left out 1 row without one"),
        ("row,score 2,1 2,2 3,1", "--labels=l.txt", 1, "does not number them from 1, once each"),
        ("src,dst,time,score,label a,b,1,9,0 a,b,2,9,1", "-q", 0, '"score" was not used'),
        ("src,dst,time,label a,b,1,0 a,b,2,1", "--detector=all,best", 2, "not 'best'"),
    ],
)
def test_doubtful_tables(here, table, option, status, message):
    (here / "l.txt").write_text("0\n1\n1\n")
    assert message in agsketch("eval", option, stdin=table.replace(" ", "\n"), status=status).err


@pytest.mark.parametrize("labels", ["Attack Benign Attack", "attack 1 0 1", "attack worm - worm"])
def test_attack_is_a_label_or_a_header(here, labels):
    (here / "l.txt").write_text(labels.replace(" ", "\n"))
    assert figures("--labels=l.txt", stdin="3\n1\n2\n")[0]["auc"] == 1
