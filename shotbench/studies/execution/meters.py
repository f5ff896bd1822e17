"""Measures the processor time and the peak memory of a call, and the growth of a process."""

import os
import platform
import re
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_HARMLESS_GROWTH = 300 * 2**20


class Growth:
    """The resident memory of a process, in bytes, after its `first` call and `now`."""

    first = now = 0

    def measure(self, process: psutil.Process) -> None:
        with suppress(psutil.Error):
            self.now = process.memory_info().rss
            self.first = self.first or self.now

    def leaks(self, expected: int = 0) -> bool:
        """Return whether the process has grown so much beyond `expected` that it should be replaced."""
        return self.now - self.first > max(_HARMLESS_GROWTH, self.first // 2, expected)


def cpu_seconds() -> float:
    """Return the processor time of all threads, plus that of child processes that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def reset_peak() -> None:
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_bytes() -> int:
    """Return the peak resident memory since `reset_peak` on Linux, and the current value elsewhere."""
    with suppress(OSError, IndexError):
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024
    return int(psutil.Process().memory_info().rss)


@cache
def processor() -> str:
    with suppress(OSError, IndexError):
        return re.findall(r"model name\s*:\s*(.*)", Path("/proc/cpuinfo").read_text())[0]
    return platform.processor() or platform.machine()
