"""Run another solver as a process, and time what it prints."""

import subprocess
import threading
import time

_GRACE = 2  # seconds between SIGTERM and SIGKILL


def timed_lines(command, limit, starts_on=None):
    """(seconds, line) pairs. The clock starts at once, or at the line `starts_on`."""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        while starts_on and process.stdout.readline().strip() not in (starts_on, ""):
            pass
        timers = [
            threading.Timer(limit, process.terminate),
            threading.Timer(limit + _GRACE, process.kill),
        ]
        for timer in timers:
            timer.start()
        started = time.monotonic()
        lines = [(time.monotonic() - started, line) for line in process.stdout]
        for timer in timers:
            timer.cancel()
    return lines
