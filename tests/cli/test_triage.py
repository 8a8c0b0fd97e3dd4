"""From a day's log to its incidents: `show`, rules, exit codes and alerts."""

import gzip
import json
import re
import select
import shutil
from collections import Counter

import pytest

from tests.support import DATA, agsketch, rows_of, start

LOG = DATA / "conn.log.gz"
BACKUP = "src 192.168.0.0/29 kind large transfer"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    agsketch("score", LOG, "--out-dir", folder, "--keep=label", "--alerts", folder / "alerts.jsonl")
    return folder


def table(folder, name):
    return rows_of((folder / f"{name}.csv").read_text())


def alerts_in(text):
    return [json.loads(line) for line in text.splitlines()]


def test_each_planted_attack_is_one_incident_of_its_kind_and_owns_its_rows(results):
    flags, incidents = table(results, "flags"), table(results, "incidents")
    assert list(flags[0])[-2:] == ["label", "incident"]
    assert Counter(each["incident"] for each in flags) == {
        each["id"]: int(each["rows"]) for each in incidents
    }
    labels = Counter((each["incident"], each["label"]) for each in flags)
    found = [each for each in incidents if 2 * labels[each["id"], each["kind"]] > int(each["rows"])]
    assert Counter(each["kind"] for each in found) == {
        **dict.fromkeys(("beacon", "flood", "large transfer"), 2),
        **dict.fromkeys(("sweep", "port scan", "probe", "repeated logins"), 1),
    }
    assert len(incidents) == len(found) + 3  # Two nightly jobs, and the Internet's probing.


def test_show_lists_them_and_opens_one_by_rank_or_id(results):
    incidents, listed = table(results, "incidents"), agsketch("show", results).out
    assert all(each["story"] in listed for each in incidents)
    beacon = next(each for each in incidents if each["kind"] == "beacon")
    shown = agsketch("show", results, beacon["rank"]).out
    assert shown == agsketch("show", results, beacon["id"]).out
    for part in ("timeline +\\|█", "services +443/tcp", "last intervals", "Sample rows", "To mute"):
        assert re.search(part, shown)


def test_a_rule_does_the_same_to_a_stored_result_as_to_a_new_one(results, here):
    (rule,) = re.findall('--ignore "(.*)"', agsketch("show", results, 1).out)
    (here / "safe.txt").write_text(f"{BACKUP}  # Off site, every night.\n")
    rules = "--ignore", rule, "--ignore-file=safe.txt"
    summary = agsketch("score", LOG, "--out-dir=.", "--keep=label", *rules).err
    before, after = table(results, "incidents"), table(here, "incidents")
    gone = [each for each in before if each["id"] not in {kept["id"] for kept in after}]
    assert [each["kind"] for each in gone] == ["sweep", "large transfer"]
    ignored = f"Ignored {sum(int(each['rows']) for each in gone)} rows"
    shown = agsketch("show", results, *rules).out
    assert ignored in summary and ignored in shown
    assert re.findall(r"id (\w+)", shown) == [each["id"] for each in after]
    scores = [[each["score"] for each in table(folder, "scores")] for folder in (results, here)]
    assert scores[0] == scores[1]


def test_fail_on_has_an_exit_code_of_its_own(results, here):
    agsketch("score", LOG, "-oscores.csv", "--fail-on=critical", status=3)
    assert (here / "scores.csv").exists()
    agsketch("show", results, "--fail-on=critical", "--ignore=kind sweep")
    agsketch("show", results, "--fail-on=high", "--ignore=kind sweep", status=3)


def test_show_says_what_is_missing(results, here):
    assert "has no report.json" in agsketch("show", ".", status=1).err
    assert "Give a rank from 1 to 13" in agsketch("show", results, 14, status=2).err
    shutil.copy(results / "report.json", ".")
    assert "has no flags.csv" in agsketch("show", ".", "--ignore=port 1", status=1).err
    (here / "report.json").write_text("{}")
    assert "is damaged" in agsketch("show", ".", status=1).err


def test_a_stored_result_cannot_command_the_terminal(results, here):
    text = (results / "report.json").read_text().replace("192.168.1.14", "\\u001b[2J")
    (here / "report.json").write_text(text)
    for shown in (agsketch("show", ".").out, agsketch("show", ".", 1).out):
        assert "\\x1b[2J swept" in shown and "\x1b" not in shown


def test_each_incident_opens_rises_and_closes_in_the_alerts(results):
    alerts = alerts_in((results / "alerts.jsonl").read_text())
    for incident in table(results, "incidents"):
        own = [each for each in alerts if each["event"]["id"] == incident["id"]]
        actions = " ".join(each["event"]["action"] for each in own)
        assert re.fullmatch("opened( escalated)* closed", actions)
        rising = [each["event"]["severity"] for each in own[:-1]]
        assert rising == sorted(set(rising))
        assert own[-1]["message"] == incident["story"]
        assert own[-1]["agsketch"]["severity"] == incident["severity"]
    beacon = next(each for each in alerts if each["rule"]["name"] == "beacon")
    assert (beacon["source"]["ip"], beacon["network"]["direction"]) == ("192.168.1.12", "outbound")
    assert beacon["destination"] == {"address": "203.0.113.9", "ip": "203.0.113.9", "port": 443}


def test_alerts_do_not_depend_on_the_threads_and_need_stdout_for_themselves(results):
    found = agsketch("score", LOG, "-o/dev/null", "--alerts=-", "--threads=1").out
    assert found == (results / "alerts.jsonl").read_text()
    assert "needs stdout" in agsketch("score", LOG, "--alerts=-", status=2).err


def test_a_live_alert_comes_before_the_next_row_and_is_not_repeated_after_a_restart(here):
    lines = gzip.decompress(LOG.read_bytes()).splitlines(keepends=True)
    cut = 1 + next(i for i, line in enumerate(lines) if line.endswith(b"\tlarge transfer\n"))
    options = "score", "-o/dev/null", "--alerts=-", "--state=state", "--ignore=dst 192.168.0.0/16"
    options += ("--ignore=src 192.168.0.0/24", "--ignore=kind beacon")
    with start(*options, bufsize=0) as process:
        process.stdin.write(b"".join(lines[:cut]))
        assert select.select([process.stdout], [], [], 60)[0]
        assert json.loads(process.stdout.readline())["source"]["ip"] == "192.168.1.16"
        assert process.communicate()[0] == b""
    later = alerts_in(agsketch(*options, stdin=b"".join(lines)).out)
    seen = [(each["source"]["ip"], each["event"]["action"]) for each in later]
    assert seen[:2] == [("192.168.1.16", "closed"), ("192.168.1.17", "opened")]
