"""The process behind `warm`: it imports what jobs need, then forks for each job."""

import atexit
import gc
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import NoReturn

from etsso.workflow.warm import ADDRESS, STREAMS

# Jobs already fill the cores, and rounding must not depend on how many there are.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
PRELOADED = [
    *(f"etsso.{name}" for name in ("workflow.steps", "study.simulate", "study.aggregate")),
    *(f"etsso.paper.show.{name}" for name in ("render", "report", "beside", "comparison")),
    *(f"matplotlib.backends.backend_{name}" for name in ("agg", "pdf")),
]


@contextmanager
def serving() -> Iterator[None]:
    """While this is open, jobs that are started from here are forks. Its imports overlap with Snakemake's own."""
    with (
        tempfile.TemporaryDirectory(prefix="etsso") as private,
        socket.socket(socket.AF_UNIX) as listener,
    ):
        address = os.path.join(private, "jobs")
        try:
            listener.bind(address)
            usable = sys.platform == "linux"  # macOS's system libraries do not survive a fork
        except OSError:  # the path is too long for a socket, say
            usable = False
        if not usable:
            yield
            return
        listener.listen(socket.SOMAXCONN)
        command = [sys.executable, "-m", __name__, str(listener.fileno())]
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | ONE_THREAD,
        )
        listener.close()  # so that jobs start on their own if that process dies
        os.environ[ADDRESS] = address
        try:
            yield
        finally:
            os.environ.pop(ADDRESS, None)
            process.kill()
            process.communicate()


def _serve(listener: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C is for Snakemake to report
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # finished forks need no waiting for
    for module in PRELOADED:
        with suppress(Exception):  # the job that needs it will say what is wrong
            import_module(module)
    gc.freeze()  # or each fork's first collection would copy every page
    while (
        sys.stdin not in select.select([listener, sys.stdin], [], [])[0]
    ):  # it closes when the launcher dies
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                listener.close()
                _run(connection)


def _run(connection: socket.socket) -> NoReturn:
    """In a fork: become the job that a new process would have been."""
    import numpy as np

    from etsso.workflow import cli

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    np.random.seed()  # noqa: NPY002 (forks would otherwise repeat each other's draws from numpy's global state)
    for given, stream in zip(socket.recv_fds(connection, 1, len(STREAMS))[1], STREAMS, strict=True):
        os.dup2(given, stream)
    sys.stdout, sys.stderr = (
        os.fdopen(stream, "w", buffering=1, errors="backslashreplace") for stream in STREAMS
    )
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.argv[1:], folder, environment = json.loads(connection.makefile().readline())
    os.chdir(folder)
    os.environ.update(environment)
    threading.Thread(target=_end_with, args=[connection], daemon=True).start()

    status = 0
    try:
        cli.main()
    except SystemExit as stop:
        status = int(bool(stop.code))
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
    atexit._run_exitfuncs()  # a simulator may rely on them; the rest of Python's shutdown only takes time
    sys.stdout.flush()
    sys.stderr.flush()
    connection.sendall(bytes([status]))
    os._exit(status)


def _end_with(connection: socket.socket) -> None:
    """Snakemake stops a job by killing the script that waits for it."""
    with suppress(OSError):
        connection.recv(1)
    os._exit(1)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
