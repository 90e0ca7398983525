"""Every public call at one size and at ten times it, and those that grow faster than they need.

``cases.py`` has the calls, and ``samples.py`` their data.
"""

import contextlib
import ctypes
import importlib
import multiprocessing
import pkgutil
import re
import resource
import signal
import sys
import tempfile
import time
import warnings

from scipy import stats

import aalen
from benchmarks.growth import samples
from benchmarks.growth.cases import AXES, CASES, DEFINITIONS
from benchmarks.measure import RSS_UNIT, Run, duration, megabytes, table

#: A call is stopped after this much processor time, or at this much address space.
LIMIT_SECONDS, LIMIT_BYTES = 20, 5e9
#: Sorting and the processor's caches may add this factor to the growth that a job needs.
ALLOWANCE = 2.5
#: Smaller measurements are mostly noise, and count as these.
LEAST_SECONDS, LEAST_BYTES = 0.005, 4e6


class Names(dict):
    """The names that a call may use, at one size. Each is built when it is first needed."""

    def __init__(self, size):
        super().__init__({name: getattr(aalen, name) for name in aalen.__all__})
        self.update(size=size, samples=samples, stats=stats)

    def __missing__(self, name):
        self[name] = self.prepare(DEFINITIONS[name])()
        return self[name]

    def prepare(self, call):
        """Build all that ``call`` uses, and return a function that makes the call itself."""
        used = set(re.findall(r"(?<![.\"\w])\w+\b(?!=)", call)) & DEFINITIONS.keys()
        names = {name: self[name] for name in sorted(used)} | self
        return lambda: eval(call, names)


def measure(work):
    """Return the processor time and peak memory of ``work`` in a forked process, or its failure."""
    if sys.platform == "linux":  # or the child would reuse, unseen, what this process has freed
        ctypes.CDLL(None).malloc_trim(0)
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def child():
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_AS, (int(LIMIT_BYTES),) * 2)
        signal.setitimer(signal.ITIMER_PROF, LIMIT_SECONDS)
        held, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
        try:
            work()
        except Exception as error:
            sender.send("out of memory" if isinstance(error, MemoryError) else f"failed: {error}")
        else:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - held
            sender.send(Run(time.process_time() - start, peak * RSS_UNIT, None))

    process = context.Process(target=child)
    process.start()
    sender.close()
    process.join()
    if process.exitcode == -signal.SIGPROF:
        return f"over {LIMIT_SECONDS} s"
    return "failed" if process.exitcode else receiver.recv()


@contextlib.contextmanager
def _time_limit():
    """Raise TimeoutError in this process, once the block has had the time allowed to a call."""

    def stop(*_):
        raise TimeoutError(f"what it uses takes over {LIMIT_SECONDS} s")

    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, LIMIT_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def excess(case, small, large):
    """Say how a case grew faster than its job needs, or return "" if it did not."""
    for run in (small, large):
        if isinstance(run, str):
            return run
    growths = [
        ("time", large.seconds / max(small.seconds, LEAST_SECONDS), 10**case.time_power),
        ("memory", large.peak / max(small.peak, LEAST_BYTES), 10**case.memory_power),
    ]
    return ", ".join(
        f"{what} {growth:,.0f}× for {needed:,}×"
        for what, growth, needed in growths
        if growth > ALLOWANCE * needed
    )


def _load_everything():
    """Pay for the imports and the fonts, which would otherwise be part of each small run."""
    for module in pkgutil.walk_packages(aalen.__path__, "aalen."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    Names(samples.Size(100)).prepare('km.report("a.html"), km.figure().savefig("a.pdf")')()
    importlib.import_module("matplotlib.pyplot").switch_backend("agg")


def _rows(cases, sizes, folders, flagged):
    """Yield a row of the table for each case, and add those that grow too fast to ``flagged``."""
    all_names = [Names(size) for size in sizes]

    def run(case):
        for names, folder in zip(all_names, folders, strict=True):
            with contextlib.chdir(folder):
                try:
                    with _time_limit():
                        work = names.prepare(case.call)
                except (aalen.DataError, TimeoutError) as error:
                    yield f"failed: {error}"
                else:
                    yield measure(work)

    for case in cases:
        runs = list(run(case))
        if found := excess(case, *runs):
            flagged.append((f"`{case.call}`", case.axis, found))
        cells = [f"{duration(run)[:13]}, {megabytes(run)}" for run in runs]
        yield f"`{case.call}`", *cells, found[:40]


def main(pattern=""):
    """Run the cases in whose text, "call axis", the regular expression ``pattern`` is found."""
    chosen = [case for case in CASES if re.search(pattern, f"{case.call} {case.axis}")]
    if not chosen:
        sys.exit(f"No case matches {pattern!r}. See benchmarks/growth/cases.py.")
    warnings.simplefilter("ignore")
    flagged = []
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        with contextlib.chdir(first):
            _load_everything()
        for axis, sizes in AXES.items():
            if cases := [case for case in chosen if case.axis == axis]:
                header = ["Call", *map(_describe, sizes), "Excess"]
                table(f"Growth: {axis}", header, _rows(cases, sizes, (first, second), flagged))
    title = f"{len(flagged)} of {len(chosen)} cases grow faster than their jobs need"
    table(title, ["Call", "Axis", "Found"], flagged)


def _describe(size):
    return ", ".join(f"{number:,} {name}" for name, number in size._asdict().items())
