"""Frames of flows as Zeek's conn.log."""

import gzip
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from string import ascii_letters, digits

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from generate import CHUNK, join, pick, write_lines
from traffic_flows import HOUR, REFUSED, UNANSWERED

FIELDS = {
    "ts": "time", "uid": "string", "id.orig_h": "addr", "id.orig_p": "port", "id.resp_h": "addr",
    "id.resp_p": "port", "proto": "enum", "service": "string", "duration": "interval",
    "orig_bytes": "count", "resp_bytes": "count", "conn_state": "string", "local_orig": "bool",
    "local_resp": "bool", "missed_bytes": "count", "history": "string", "orig_pkts": "count",
    "orig_ip_bytes": "count", "resp_pkts": "count", "resp_ip_bytes": "count",
    "tunnel_parents": "set[string]",
}  # fmt: skip
UID_LETTERS = np.frombuffer((digits + ascii_letters).encode(), np.uint8)


def logged_at(frame: pd.DataFrame) -> pd.Series:
    """Return when Zeek writes each flow: at its end, and after the wait that shows it is over."""
    wait = np.where(frame["proto"] == "tcp", 5, np.where(frame["id.resp_p"] == 53, 10, 60))
    return frame["ts"] + frame["duration"].fillna(0) + wait


def in_zeek_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the flows in the order in which Zeek writes them."""
    return frame.iloc[np.argsort(logged_at(frame).to_numpy(), kind="stable")]


def _decimal(seconds: pd.Series) -> pa.Array:
    whole, part = np.divmod((seconds.fillna(0).to_numpy() * 1e6).round().astype(np.int64), 10**6)
    return join(".", whole, pc.utf8_lpad(pa.array(part).cast(pa.string()), 6, "0"))


def _uids(frame: pd.DataFrame) -> pa.Array:
    """Return a name for each flow that depends on the flow alone, so on no order or split."""
    halves = [
        pd.util.hash_pandas_object(frame[["ts", other]], index=False).to_numpy()[:, None]
        // np.uint64(62) ** np.arange(9, dtype=np.uint64)
        for other in ("id.orig_p", "id.resp_p")
    ]
    letters = UID_LETTERS[np.hstack(halves) % 62]
    letters[:, 0] = ord("C")
    return pa.array(letters.view("S18").ravel()).cast(pa.string())


def _lines(frame: pd.DataFrame, names: list[str]) -> pa.Array:
    cells = {
        name: pa.table(frame[[name]])[name].combine_chunks().cast(pa.string())
        for name in names
        if name in frame and FIELDS.get(name) not in ("time", "interval")
    }
    cells |= {"ts": _decimal(frame["ts"]), "duration": _decimal(frame["duration"])}
    lone = pa.array(frame["duration"].fillna(0).to_numpy() == 0)  # Zeek measures nothing then.
    for name in ("duration", "orig_bytes", "resp_bytes"):
        cells[name] = pc.if_else(lone, "-", cells[name])
    story = np.where(frame["proto"] == "tcp", 0, 3)
    story += np.where(frame["conn_state"] == UNANSWERED, 1, 0)
    story += np.where(frame["conn_state"] == REFUSED, 2, 0)
    made = {
        "uid": _uids(frame),
        "history": pick(["ShADadFf", "S", "Sr", "Dd", "D", "D"], story),
        "missed_bytes": pick(["0"], np.zeros(len(frame), np.int64)),
        "tunnel_parents": pick(["-"], np.zeros(len(frame), np.int64)),
    }
    for end in ("orig", "resp"):
        made[f"local_{end}"] = pc.if_else(
            pc.starts_with(cells[f"id.{end}_h"], "192.168."), "T", "F"
        )
    cells |= {name: pc.coalesce(cells.get(name, it), it) for name, it in made.items()}
    return join("\t", *(cells[name].fill_null("-") for name in names))


def _stamp(seconds: float, pattern: str = "%Y-%m-%d-%H-%M-%S") -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):{pattern}}"


def write_zeek(frame: pd.DataFrame, path: Path, labels: bool = False) -> None:
    """Write the flows in the frame's order, gzipped if the name ends in .gz."""
    fields = FIELDS | ({"label": "string"} if labels else {})
    header = [
        "#separator \\x09",
        "#set_separator\t,",
        "#empty_field\t(empty)",
        "#unset_field\t-",
        "#path\tconn",
        f"#open\t{_stamp(frame['ts'].iloc[0])}",
        "\t".join(["#fields", *fields]),
        "\t".join(["#types", *fields.values()]),
    ]
    with gzip.GzipFile(path, "wb", 6, mtime=0) if path.suffix == ".gz" else path.open("wb") as file:
        write_lines(file, pa.array(header))
        for first in range(0, len(frame), CHUNK):
            write_lines(file, _lines(frame.iloc[first : first + CHUNK], list(fields)))
        file.write(f"#close\t{_stamp(logged_at(frame).max())}\n".encode())


def by_hour(frame: pd.DataFrame) -> Iterator[tuple[int, pd.DataFrame]]:
    """Yield the start of each hour, and the flows that Zeek logs in it, in the frame's order."""
    hours = (logged_at(frame).to_numpy() // HOUR).astype(np.int64)
    order = np.argsort(hours, kind="stable")
    distinct, firsts = np.unique(hours[order], return_index=True)
    for hour, rows in zip(distinct.tolist(), np.split(order, firsts[1:]), strict=True):
        yield hour * HOUR, frame.iloc[rows]


def write_hourly(
    frame: pd.DataFrame, folder: Path, labels: bool = False, gzipped: bool = False
) -> list[Path]:
    """Write a folder a day and a log an hour, as Zeek archives them. Return the logs in order."""
    paths = []
    for hour, part in by_hour(frame):
        name = _stamp(hour, "%Y-%m-%d/conn.%H:%M:%S-") + _stamp(hour + HOUR, "%H:%M:%S.log")
        paths.append(folder / (name + (".gz" if gzipped else "")))
        paths[-1].parent.mkdir(parents=True, exist_ok=True)
        write_zeek(part, paths[-1], labels)
    return paths


def read_zeek(path: Path) -> pd.DataFrame:
    """Read the 21 usual fields of a conn.log, so that attacks can be planted in it."""
    types: dict[str, str] = {name: "Int64" for name, kind in FIELDS.items() if kind == "count"}
    return pd.read_csv(
        path,
        sep=r"\s+",
        comment="#",
        names=list(FIELDS),
        usecols=range(len(FIELDS)),
        na_values={name: ["-"] for name in [*types, "duration"]},
        dtype=types,
    )
