"""Commands whose results a release fixed, and a way to record what a release gives for them.

    python -m tests.release.cases PROGRAM > tests/release/VERSION.json

PROGRAM is that release's `agsketch`. A record is never written again.
"""

import csv
import hashlib
import io
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.streams import traffic
from tests.support import CIC_STYLE, DARPA_STYLE, shared

COMMANDS = ("score", "eval", "inspect", "tune")
DETECTORS = ("multiview", "paper", "midas", "midas-r", "midas-f", "anoedge-l", "anoedge-g")
SAMPLES = """argus_comma.binetflow aws_vpc_headerless.log cic_ddos2019_ntp.csv
cic_ids2017_trafficlabelling.csv cicflowmeter_2017.csv cicflowmeter_python.csv cicflowmeter_v3.csv
cicflowmeter_v4_ampm.csv cidds001_external_week1.csv iot23_conn.log.labeled iscx2012.csv
konect_uci.txt nf_v3.csv nfdump_summary.csv snap_bitcoinotc.csv snap_collegemsg.txt
tshark_fields_epoch.csv tshark_fields_frametime.csv unsw_nb15_headerless.csv wireshark_export.csv
zeek_conn_json.log zeek_conn_tsv.log zeek_conn_tsv_ipv6.log"""

# The arguments of `agsketch score`, which writes to out.csv unless they name another file.
SCORES = [
    *(f"darpa.csv --detector {name}" for name in DETECTORS),
    "darpa.csv",
    "darpa.csv --time row --sigmas 2 --seed 5 --memory 2M",
    "darpa.csv --detector paper --score posterior --bin 10m --threshold 0.5",
    "darpa.csv --only-flagged",
    "darpa.csv --top 20",
    "cic.csv --detector multiview",
    "cic.csv --detector multiview --by Protocol --keep Label -o out.jsonl",
    "cic.csv cic.csv --detector midas-f --src 2 --dst 4 --order time",
    *(f"unsorted.{kind} --by site" for kind in ("csv", "csv.gz", "jsonl", "parquet")),
    *(f"formats/{name} --detector multiview" for name in SAMPLES.split()),
    "data/ctu13_scenario6.binetflow.gz --detector multiview",
    "data/iot23_34-1.conn.log.labeled.gz --detector multiview",
    "data/darpa_original.zip",
]
REPORTS = [
    "score darpa.csv -o out.csv --report -",
    "eval darpa.csv --detector multiview,paper --runs 2 --json",
    "eval unsorted.csv --by site --json",
    "inspect darpa.csv --json",
    "tune darpa.csv --detector midas-r --split 0.7 -o out.toml --json",
]
# Parts of a report whose keys a release fixed, but not their values.
MAY_VARY = re.compile("timing|agsketch_version|warnings|incidents")


def write_inputs():
    os.symlink(DARPA_STYLE, "darpa.csv")
    os.symlink(CIC_STYLE, "cic.csv")
    frame = traffic(jitter=30)
    frame.to_csv("unsorted.csv", index=False)
    frame.to_csv("unsorted.csv.gz", index=False)
    frame.to_json("unsorted.jsonl", orient="records", lines=True)
    frame.to_parquet("unsorted.parquet")


def scored(run, case, columns=None):
    """The columns' names, and a digest of the rows. `columns` leaves out those added since."""
    words = [str(shared(word)) if "/" in word else word for word in case.split()]
    name = words[-1] if "-o" in words else "out.csv"
    if "--top" in words:
        Path(name).write_text(run("score", *words))
    else:
        run("score", "-o", name, *words)
    data = Path(name).read_bytes()
    names = next(csv.reader([data[: data.index(b"\n")].decode()])) if name == "out.csv" else []
    for _ in names[len(columns or names) :]:
        data = re.sub(rb",[^,\n]*\n", b"\n", data)
    return {"columns": names[: len(columns or names)], "sha256": hashlib.sha256(data).hexdigest()}


def flattened(value, path=""):
    """Each value of a report under its path."""
    if not isinstance(value, dict | list):
        return {path: None if MAY_VARY.search(path) else value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    items = list(items)[:1] if path.endswith(("incidents", "main_peers")) else items
    return {k: v for key, item in items for k, v in flattened(item, f"{path}/{key}").items()}


def options_of(run, command):
    listing = io.StringIO(run(command, "--help"))
    return [
        word
        for line in listing
        if re.match("  -", line)
        for word in re.findall(r"(?<![\w-])--?[a-z][\w-]*", line.strip().split("  ")[0])
    ]


def record(program):
    def run(*words):
        return subprocess.run([program, *words], capture_output=True, text=True, check=True).stdout

    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_inputs()
        run("score", "darpa.csv", "--out-dir=results")
        return {
            "options": {command: options_of(run, command) for command in COMMANDS},
            "incident columns": Path("results/incidents.csv").read_text().partition("\n")[0],
            "scores": {case: scored(run, case) for case in SCORES},
            "reports": {case: flattened(json.loads(run(*case.split()))) for case in REPORTS},
        }


if __name__ == "__main__":
    json.dump(record(sys.argv[1]), sys.stdout, indent=0)
