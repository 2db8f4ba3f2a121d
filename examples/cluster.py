"""An executor for the workflow: two Dask workers on this machine. Needs: pip install distributed

./reproduce --configfile config/examples/clinic.yaml --config executor=examples/cluster.py:dask
"""

from collections.abc import Iterator
from contextlib import contextmanager

from dask import config
from distributed import Client, LocalCluster


@contextmanager
def dask() -> Iterator[Client]:
    with (
        # Or a worker that dies repeatedly may be dropped while it restarts.
        config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,  # a process has one global `random`, so its calls take turns
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client
