"""``python -m benchmarks [SECTION ...]``: Markdown tables on standard output.

``python -m benchmarks growth [PATTERN]`` lists the calls that grow faster than their jobs need.
"""

import os
import platform
import subprocess
import sys
from importlib import metadata

from benchmarks.measure import best_sort

SECTIONS = [
    "fits",
    "calls",
    "peers",
    "curves",
    "studies",
    "states",
    "net",
    "robust",
    "pseudo",
    "ratios",
    "cox",
    "additive",
    "turnbull",
    "reports",
    "processes",
    "accuracy",
    "scale",
    "engines",
]
#: Seeded simulations, which run only when they are named.
SIMULATIONS = [
    "adjusted_coverage",
    "contrasts",
    "coverage",
    "crude_coverage",
    "net_coverage",
    "net_sizes",
    "bands",
    "few_events",
    "information",
    "sizes",
    "additive_sizes",
    "interval_sizes",
    "trend_sizes",
    "forecast_coverage",
    "smoothing",
    "visits",
]
PACKAGES = (
    "aalen numpy duckdb pandas surpyval lifelines scikit-survival statsmodels survival greenwood"
)


def versions():
    for name in PACKAGES.split():
        try:
            yield f"{name} {metadata.version(name)}"
        except metadata.PackageNotFoundError:
            yield f"{name} absent"


if __name__ == "__main__":
    chosen = sys.argv[1:] or SECTIONS
    arguments = []
    if chosen[0] == "growth" and len(chosen) <= 2:
        chosen, arguments = chosen[:1], chosen[1:]
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would add to the processor time
    elif set(chosen) - {*SECTIONS, *SIMULATIONS}:
        sys.exit(f"The sections are {', '.join(SECTIONS + SIMULATIONS)}; or run growth [PATTERN].")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}.")
    print(", ".join(versions()) + ".")
    for name, value in best_sort().items():
        print(f'{name}="{os.environ.setdefault(name, value)}".')
    sys.stdout.flush()
    for section in chosen:  # each afresh, since a child's peak memory starts from its parent's
        code = f"import benchmarks.{section} as section; section.main(*{arguments!r})"
        subprocess.run([sys.executable, "-c", code], check=True)
