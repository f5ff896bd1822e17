"""Measures the processor time and the peak memory of a call."""

import os
import platform
import re
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil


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
