"""What a run says when its cluster is restarted, or runs other versions."""

import logging

import distributed
import pytest

from agsketch.run.cluster.connect import connect
from agsketch.system.errors import Error

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture
def cluster():
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster


def test_a_restart(cluster):
    with (
        pytest.raises(Error, match="the cluster was restarted during the run"),
        distributed.Client(cluster) as operator,
        connect(cluster.scheduler_address) as client,
    ):
        waiting = client.submit(abs, 1, resources={"absent": 1})
        operator.restart(wait_for_workers=False)
        waiting.result(timeout=60)


def test_another_version_is_named_only_if_the_run_fails(cluster):
    def older():
        facts = distributed.versions.get_versions()
        return facts | {"packages": facts["packages"] | {"distributed": "2020.12.0"}}

    cluster.scheduler.handlers["versions"] = lambda packages: older()
    with connect(cluster.scheduler_address) as client:
        assert client.submit(abs, -1).result() == 1
    with (
        pytest.raises(Error, match=r"the scheduler has distributed 2020\.12\.0, and this machine"),
        connect(cluster.scheduler_address) as client,
    ):
        waiting = client.submit(abs, 1, resources={"absent": 1})
        waiting.cancel()
        waiting.result()


def test_a_scheduler_too_old_to_greet(cluster):
    cluster.scheduler.handlers["identity"] = lambda comm, unheard_of: None
    with (
        pytest.raises(Error, match="does not understand this machine's Dask"),
        connect(cluster.scheduler_address),
    ):
        pass
