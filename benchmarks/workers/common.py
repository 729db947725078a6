"""What the workers share. Each runs in a process of its own, under its own code's Python."""

import json
import sys
import time
from contextlib import contextmanager

# A run shorter than this many seconds is repeated, and the fastest counts.
SHORT = 1.0
MOST_REPEATS = 7


def serve(*tasks):
    """Run the task that the command line names, and print its result unless that is None."""
    task = {each.__name__: each for each in tasks}[sys.argv[1]]
    result = task(**json.loads(sys.argv[2]))
    if result is not None:
        print("\nRESULT", json.dumps(result, default=lambda number: number.item()), flush=True)


@contextmanager
def timing(record, name):
    start = time.perf_counter()
    yield
    record[name] = time.perf_counter() - start


def fastest(run):
    """The result of `run()` with the fewest `seconds`."""
    results = [run()]
    while len(results) < MOST_REPEATS and sum(each["seconds"] for each in results) < SHORT:
        results.append(run())
    return min(results, key=lambda each: each["seconds"])


def best_candidate(search, candidates):
    """The fastest of `search(cell, degree)`, with a summary of all that reach the error."""
    found = [
        result | {"cell": cell, "degree": degree}
        for cell, degree in candidates
        if (result := search(cell, degree))
    ]
    found.sort(key=lambda result: result["seconds"])
    summary = ["{cell} k={degree} n={n} {seconds:.3f} s".format(**result) for result in found]
    return found[0] | {"all": summary} if found else {}


def coarsest(run, degree, target, most_seconds):
    """The result of `run(n)` at about the least n whose error is within the target.

    None if that would take over `most_seconds`, judging by the error's order in 1 / n.
    """
    n, failed = 1, 0
    run(n)
    while (result := run(n))["error"] > target:
        needed = n * (result["error"] / target) ** (1 / (degree + 1))
        if result["seconds"] > most_seconds or result["dofs"] > 100_000:
            return None
        failed, n = n, max(n + 1, min(int(1.5 * n), int(needed)))
    while n - 1 > failed and run(n - 1)["error"] <= target:
        n -= 1
    return {"n": n} | fastest(lambda: run(n))
