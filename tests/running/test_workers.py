"""Many workers, and a real Dask cluster on loopback."""

import os
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import etsso

ARGUMENTS = ([(-1, 1), (0, 2)], 0.9, 400)


def simulate(x, n, rng):
    return np.sum(x**2) + rng.exponential(size=n)


def test_small_requests_let_workers_share_a_point(method):
    """With enough workers, a step takes as long as its largest request."""
    optimizer, longest = etsso.Optimizer(ARGUMENTS[0], 0.9, 20_000, method, max_request=5, candidates=16), []
    while not optimizer.done:
        longest.append(max(request.n for request in optimizer.ask()))
        for request in optimizer.ask():
            optimizer.tell(request, simulate(request.x, request.n, request.rng))
    assert max(longest) == 5
    assert optimizer.replications / sum(longest) > 10
    assert np.sum(optimizer.result().x ** 2) < 0.1


@pytest.mark.filterwarnings("ignore")
def test_dask_gives_the_serial_result_even_if_a_worker_is_killed(tmp_path):
    def mortal(fuse, x, n, rng):  # local, so that it travels by value
        losses = np.sum(x**2) + rng.exponential(size=n)
        if np.sum(x**2) < 0.1 and os.path.exists(fuse):
            Path(fuse).unlink(missing_ok=True)
            os.kill(os.getpid(), signal.SIGKILL)
        return losses

    (fuse := tmp_path / "fuse").touch()
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster, Client(cluster) as client:
        for method in ("qml+", "qml", "q"):
            parallel = etsso.minimize(partial(mortal, fuse), *ARGUMENTS, method, executor=client, max_request=15)
            assert parallel == etsso.minimize(simulate, *ARGUMENTS, method, max_request=15)
    assert not fuse.exists()
