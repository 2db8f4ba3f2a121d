"""Noticing Ctrl-C, so that the jobs which it ends are not reported as failures."""

import signal
import threading
from types import FrameType

PRESSED = threading.Event()
MESSAGE = "Interrupted. The finished runs are kept, and the same command carries on."


def _handle(number: int, frame: FrameType | None) -> None:
    PRESSED.set()
    signal.default_int_handler(number, frame)


def watch() -> None:
    """Set PRESSED on Ctrl-C, before the usual KeyboardInterrupt is raised."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, _handle)
