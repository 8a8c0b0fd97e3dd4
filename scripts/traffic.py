"""Write the synthetic flow log of an office, with or without attacks, as Zeek would.

As a module it gives the parts, which pass on DataFrames with Zeek's column names:

    frame = plant(office(seconds=DAY), attacks.beacon(MONDAY, "192.168.1.12", "203.0.113.9"))
    write_zeek(in_zeek_order(frame), Path("conn.log.gz"), labels=True)
"""

from pathlib import Path

import click
import pandas as pd
import traffic_attacks as attacks
from traffic_flows import BENIGN, DAY, HOUR, plant
from traffic_office import DIRECTORY, FILES, MONDAY, WEB_SERVER, office, office_of
from traffic_zeek import by_hour, in_zeek_order, logged_at, read_zeek, write_hourly, write_zeek

__all__ = [
    "BENIGN", "DAY", "HOUR", "MONDAY", "attacks", "by_hour", "every_attack", "in_zeek_order",
    "logged_at", "office", "office_of", "plant", "read_zeek", "write_hourly", "write_zeek",
]  # fmt: skip


def every_attack(start: float = MONDAY, seconds: float = DAY, seed: int = 0) -> list[pd.DataFrame]:
    """Return one attack of each kind on the office, their starts spread over `seconds`."""

    def at(hour: float) -> float:
        return start + seconds * hour / 24

    return [
        attacks.beacon(at(6), "192.168.1.12", "203.0.113.9", 60, 900, jitter=0.1, seed=seed),
        attacks.probe(at(7), "192.0.2.41", FILES, seed=seed),
        attacks.beacon(at(8), "192.168.1.18", "203.0.113.77", 120, 300, 8443, 0.5, True, seed),
        attacks.port_scan(at(9.5), "192.0.2.66", WEB_SERVER, seed=seed),
        attacks.sweep(at(11), "192.168.1.14", "192.168.2.1", count=508, seed=seed),
        attacks.repeated_logins(at(13), "192.168.1.15", DIRECTORY, seed=seed),
        attacks.flood(at(15), "198.51.100.1", WEB_SERVER, sources=200, seed=seed),
        attacks.upload(at(17), "192.168.1.16", "203.0.113.140", seed=seed),
        attacks.flood(at(19), "192.0.2.200", WEB_SERVER, 0.5, 1500, 80, hold=100, seed=seed),
        attacks.upload(at(21), "192.168.1.17", "203.0.113.201", 20, 120, size=6e8, seed=seed),
    ]


@click.command(context_settings={"show_default": True})
@click.argument("path", type=click.Path(path_type=Path))
@click.option("--hours", type=click.IntRange(1, 24 * 366), default=24, help="Time to span.")
@click.option("--people", type=click.IntRange(1, 50_000), default=10, help="Size of the office.")
@click.option("--rows", type=click.IntRange(1), help="Size the office to this many benign rows.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="Seed of the log.")
@click.option("--attacks", "attacked", is_flag=True, help="Plant one attack of each kind.")
@click.option("--labels", is_flag=True, help="Add a column of labels.")
@click.option("--sorted", "ordered", is_flag=True, help="Order flows by start, not as Zeek does.")
@click.option("--hourly", is_flag=True, help="Make PATH a folder of gzipped logs, one an hour.")
def main(
    path: Path,
    hours: int,
    people: int,
    rows: int | None,
    seed: int,
    attacked: bool,
    labels: bool,
    ordered: bool,
    hourly: bool,
) -> None:
    """Write an office's synthetic conn.log to PATH, gzipped if that ends in .gz."""
    seconds = hours * HOUR
    frame = office_of(rows, seconds, seed) if rows else office(seconds, people, seed)
    if attacked:
        frame = plant(frame, *every_attack(MONDAY, seconds, seed))
    if not ordered:
        frame = in_zeek_order(frame)
    try:
        if hourly:
            write_hourly(frame, path, labels, gzipped=True)
        else:
            write_zeek(frame, path, labels)
    except OSError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
