"""The recipes for daily use work as the manual gives them."""

import datetime
import gzip
import json
import os
import select
import signal
import subprocess

from tests.support import recipe, rows_of


def zeek_log(start):
    """Five minutes of one flow a second, and then a burst from another host."""
    head = "#path\tconn\n#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\n"
    rows = [*((second, 1) for second in range(300)), *[(300, 9)] * 400]
    line = "{}.5\tC{}\t10.0.0.{}\t999\t10.0.0.2\t443\n".format
    return head + "".join(line(start + second, second, host) for second, host in rows)


def test_the_nightly_recipe(checkout):
    day = datetime.date.today() - datetime.timedelta(days=1)
    (checkout / f"logs/{day}").mkdir(parents=True)
    for hour in (0, 1):
        log = zeek_log(1_700_000_000 + 3600 * hour).encode()
        (checkout / f"logs/{day}/conn.0{hour}.log.gz").write_bytes(gzip.compress(log))
    (checkout / f"logs/{day}/dns.00.log").write_text("#path\tdns\n#fields\tts\tquery\n1\tx\n")
    (checkout / "safelist.txt").touch()
    assert subprocess.run(recipe("yesterday"), capture_output=True, check=True).stderr == b""
    assert len(rows_of((checkout / f"results/{day}/scores.csv").read_text())) == 1400
    assert (checkout / f"results/{day}/report.html").exists()
    assert (checkout / "site.state").exists()


def test_the_live_recipe(checkout):
    (checkout / "conn.log").write_text(zeek_log(1_700_000_000))
    with subprocess.Popen(
        recipe("-F conn.log"), stdout=subprocess.PIPE, start_new_session=True
    ) as shell:
        try:
            assert select.select([shell.stdout], [], [], 60)[0]
            row = json.loads(shell.stdout.readline())
        finally:
            os.killpg(shell.pid, signal.SIGTERM)
    assert (row["uid"], row["id.resp_p"], row["flag"]) == ("C300", "443", 1)
