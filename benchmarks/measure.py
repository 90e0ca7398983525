"""Timing and peak memory, each contender in a process of its own. For Linux and macOS."""

import ctypes
import multiprocessing
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Run(NamedTuple):
    seconds: float
    #: The most resident memory, in bytes, beyond what was held before the first run.
    peak: float
    result: Any


def best_sort(processor=Path("/proc/cpuinfo")):
    """The environment in which NumPy sorts fastest here. It must be set before NumPy is loaded.

    On AMD Zen 4 the AVX-512 sort is five times slower than the AVX2 one, which would flatter every
    ratio to a sort. Zen 3 is of the same family, and has no AVX-512.
    """
    facts = processor.read_text() if processor.exists() else ""
    if not all(re.search(x, facts) for x in ("AuthenticAMD", r"cpu family\s*: 25\b", "avx512f")):
        return {}
    features = "X86_V4"
    if np.lib.NumpyVersion(np.__version__) < "2.4.0":
        features = "AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_CNL"
    return {"NPY_DISABLE_CPU_FEATURES": f"{features} AVX512_ICL AVX512_SPR"}


def best_of(work, budget=2.0, most=2000, least=1):
    """The shortest of as many runs as fit in ``budget`` seconds, and the first one's result."""
    times, first, peak = [], None, 0
    while len(times) < least or (sum(times) < budget and len(times) < most):
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        if len(times) == 1:
            first, peak = result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return Run(min(times), peak * RSS_UNIT, first)


def isolated(work, warm_up=None, limit=120.0, budget=2.0, least=1):
    """``best_of`` in a forked process, after ``warm_up`` has paid for imports.

    Gives a word in place of a Run if the contender is absent or takes over ``limit`` seconds.
    """
    if sys.platform == "linux":  # or the child would reuse, unseen, what this process has freed
        ctypes.CDLL(None).malloc_trim(0)
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def child():
        warnings.simplefilter("ignore")
        try:
            if warm_up:
                warm_up()
            sender.send(best_of(work, budget, least=least))
        except ModuleNotFoundError:
            sender.send("absent")
        except MemoryError:
            sender.send("out of memory")

    process = context.Process(target=child)
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(limit) else f"over {limit:g} s"
    except EOFError:
        return "failed"
    finally:
        process.kill()
        process.join()


def whole_process(command, runs=5):
    """The shortest wall time of a command, its peak resident memory, and what it printed."""
    found = []
    for _ in range(runs):
        with tempfile.TemporaryFile() as output:
            start = time.perf_counter()
            process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            process.returncode = os.waitstatus_to_exitcode(status)
            if process.returncode:
                raise subprocess.CalledProcessError(process.returncode, command)
            output.seek(0)
            found.append(Run(seconds, usage.ru_maxrss * RSS_UNIT, output.read().decode()))
    return min(found)


def in_r(call, columns, result, limit=120.0, setup=""):
    """Time an R ``call`` of the columns; ``result`` is an expression of its value, ``fit``.

    ``setup`` runs first, and is not timed.
    """
    if not shutil.which("Rscript"):
        return "absent"
    with tempfile.TemporaryDirectory() as folder:
        lines = ["library(survival)"]
        for name, values in columns.items():
            np.asarray(values, dtype=float).tofile(Path(folder, name))
            lines.append(f'{name} <- readBin("{name}", "double", {len(values)})')
        lines += [
            setup,
            "took <- c(); used <- sum(gc(reset = TRUE)[, 2])",
            "while (sum(took) < 2) {",
            f"  start <- Sys.time(); fit <- {call}",
            '  took <- c(took, as.numeric(Sys.time() - start, units = "secs"))',
            "  if (length(took) == 1) peak <- sum(gc()[, 6]) - used",
            "}",
            f"cat(format(c(min(took), peak * 2^20, {result}), digits = 17))",
        ]
        Path(folder, "run.R").write_text("\n".join(lines))
        try:
            printed = subprocess.check_output(["Rscript", "run.R"], cwd=folder, timeout=limit)
        except subprocess.TimeoutExpired:
            return f"over {limit:g} s"
    if not printed:  # ``setup`` has quit
        return "absent"
    seconds, peak, *values = map(float, printed.split())
    return Run(seconds, peak, np.array(values))


def check_equal(name, found, expected, tolerance=1e-9):
    """Stop the benchmark if two contenders did not compute the same thing."""
    np.testing.assert_allclose(found, expected, rtol=tolerance, err_msg=f"{name} disagrees")


def duration(run):
    if isinstance(run, str):
        return run
    return f"{run.seconds * 1000:.3g} ms" if run.seconds < 0.9995 else f"{run.seconds:.3g} s"


def ratio(slower, faster):
    if isinstance(slower, str) or isinstance(faster, str):
        return "–"
    value = slower.seconds / faster.seconds
    return f"{value:,.0f}×" if value >= 20 else f"{value:.1f}×"


def megabytes(run):
    return "–" if isinstance(run, str) else f"{run.peak / 1e6:,.0f} MB"


def table(title, header, rows):
    """Print a Markdown table, each row as soon as it is ready."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def survival_times(rows, seed=0):
    """Exponential times of mean 1 with a third censored, and the status."""
    random = np.random.default_rng(seed)
    death, end = random.exponential(1, rows), random.exponential(2, rows)
    return np.minimum(death, end), death <= end
