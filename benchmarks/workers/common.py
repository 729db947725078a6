"""What the workers share. Each runs in a process of its own, under its own code's Python."""

import ctypes
import gc
import json
import os
import re
import sys
import time
from contextlib import contextmanager
from pathlib import Path

# A run is repeated, once or until it has had this many seconds, and the fastest counts.
SHORT = 0.5
MOST_REPEATS = 7

clock = getattr(time, os.environ.get("VEM_BENCH_CLOCK", "perf_counter"))


def serve(*tasks):
    """Run the task that the command line names, and print its result unless that is None."""
    task = {each.__name__: each for each in tasks}[sys.argv[1]]
    result = task(**json.loads(sys.argv[2]))
    if result is not None:
        print("\nRESULT", json.dumps(result, default=lambda number: number.tolist()), flush=True)


@contextmanager
def timing(record, name):
    start = clock()
    yield
    record[name] = clock() - start


def peak_bytes():
    """`getrusage` would count the memory of the process that started this one."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def forget_peak():
    """Give free memory back, and start the peak again from what is left."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")


def fastest(run):
    """The result of `run()` with the fewest `seconds`, but with the memory of the first.

    A virtual machine may take milliseconds for each megabyte that it has to ask its host for, which
    falls mainly on the first run. Its time is given too.
    """
    results = [run()]
    while len(results) < (MOST_REPEATS if sum(each["seconds"] for each in results) < SHORT else 2):
        gc.collect()
        results.append(run())
    first = {name: value for name, value in results[0].items() if "bytes" in name}
    best = min(results, key=lambda each: each["seconds"])
    return best | first | {"first run": results[0]["seconds"]}


def coarsest(run, degree, target, most_seconds):
    """The result of `run(n)` at about the least n whose error is within the target.

    If that would take over `most_seconds`, it is the last result that was not.
    """
    n, failed = 1, 0
    run(n)
    while (result := run(n))["error"] > target:
        needed = n * (result["error"] / target) ** (1 / (degree + 1))
        larger = max(n + 1, min(int(1.5 * n), int(needed)))
        if result["seconds"] > most_seconds or result["dofs"] > 100_000:
            return {"n": n} | result
        failed, n = n, larger
    while n - 1 > failed and run(n - 1)["error"] <= target:
        n -= 1
    return {"n": n} | fastest(lambda: run(n))
