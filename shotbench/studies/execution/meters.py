"""What a call costs besides wall time."""

import os
import platform
import re
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil


def cpu_seconds() -> float:
    """Of all threads, and of the programs that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def reset_peak() -> None:
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_bytes() -> int:
    """The most resident memory since `reset_peak`. Only Linux tells; elsewhere it is the present one."""
    with suppress(OSError, IndexError):
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024
    return int(psutil.Process().memory_info().rss)


@cache
def processor() -> str:
    with suppress(OSError, IndexError):
        return re.findall(r"model name\s*:\s*(.*)", Path("/proc/cpuinfo").read_text())[0]
    return platform.processor() or platform.machine()
