"""Times the version of shotbench that PYTHONPATH names, for `speed`. It uses only what every version has.

Each line of input is a request in JSON: a case's file, a method or "espirit", and a file for the result.
Each line of output holds the CPU seconds that this took, and the peak memory so far in GB.
"""

import json
import re
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from time import process_time

import numpy as np

import shotbench


@cache
def _with_maps(path: str) -> shotbench.Acquisition:
    scan = shotbench.load_case(path).acquisition
    return scan if scan.coil_maps is not None else replace(scan, coil_maps=shotbench.estimate_coil_maps(scan))


def main() -> None:
    for line in sys.stdin:
        path, method, output = json.loads(line)
        scan = shotbench.load_case(path).acquisition if method == "espirit" else _with_maps(path)
        start = process_time()
        if method == "espirit":
            result = shotbench.estimate_coil_maps(scan)
        else:
            result = shotbench.reconstruct(scan, method).image
        seconds = process_time() - start
        np.save(output, result)
        peak_kb = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
        print(json.dumps([seconds, peak_kb * 1024 / 1e9]), flush=True)


if __name__ == "__main__":
    main()
