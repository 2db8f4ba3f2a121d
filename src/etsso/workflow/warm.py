"""Starting jobs without paying for Python's imports each time, which cost more than most jobs do.

`etsso reproduce` keeps one process that has imported everything. A job's shell runs this file as a script, which needs
the standard library alone. It hands its arguments, environment and output streams to a fork of that process, and waits.
Without such a process, as on a cluster or under plain Snakemake, the script becomes `python -m etsso`.
"""

import json
import os
import socket
import sys

ADDRESS = "ETSSO_WARM"  # the environment variable that holds the path of the process's socket
STREAMS = [1, 2]


def request(arguments: list[str]) -> int:
    """Have `etsso ARGUMENTS` run, and return its exit status."""
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(os.environ.get(ADDRESS, ""))
    except OSError:
        os.execv(sys.executable, [sys.executable, "-m", "etsso", *arguments])
    socket.send_fds(connection, [b"\0"], STREAMS)
    connection.sendall(json.dumps([arguments, os.getcwd(), dict(os.environ)]).encode() + b"\n")
    status = connection.recv(1)
    return status[0] if status else 1  # a job that was killed sends none


if __name__ == "__main__":
    sys.exit(request(sys.argv[1:]))
