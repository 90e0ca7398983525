"""A progress bar for work that turns out to be slow, on a terminal or in a notebook.

Every loop draws on the same line of standard error, and erases it when it ends. So loops may be
nested freely: the user sees one bar, which is that of the slow loop that last took a step.
"""

import shutil
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")

#: A bar is redrawn at most this often.
POLL_SECONDS = 0.25
#: A loop gets a bar once it has run for the first time, if it is likely to take the second.
_WAIT_SECONDS, _SLOW_SECONDS = 0.5, 2.0
#: The characters in the bar, and in its whole line.
_BAR_WIDTH, _LINE_WIDTH = 20, 64


def with_progress(items: Iterable[Item], count: int | None, title: str) -> Iterator[Item]:
    """Yield the items, and show a bar once the loop proves to be slow.

    ``count`` is the number of items, or None for iterations that go on until they converge. Call
    this in a ``for`` statement. In a variable or a comprehension it would outlive an exception, and
    so would its bar.
    """
    return _drawing(items, count, title) if _has_viewer() else iter(items)


def _has_viewer() -> bool:
    """Tell whether standard error is a terminal or a notebook, and not a file or a pipe."""
    if sys.stderr is None:
        return False
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", lambda: False)()


def _drawing(items: Iterable[Item], count: int | None, title: str) -> Iterator[Item]:
    started, drawn_at = monotonic(), None
    try:
        for done, item in enumerate(items, 1):
            yield item
            spent = monotonic() - started
            left = max(spent * (count - done) / done, 0) if count else 0
            if drawn_at is None:
                due = spent > _WAIT_SECONDS and spent + left > _SLOW_SECONDS
            else:
                due = spent > drawn_at + POLL_SECONDS
            if due and done != count:
                drawn_at = spent
                state = f"{_bar(done / count)}, {_duration(left)} left" if count else f"step {done}"
                _write_line(f"{title} {state}")
    finally:
        if drawn_at is not None:
            _write_line("")


@contextmanager
def watching(percent: Callable[[], float], title: str) -> Iterator[None]:
    """Show a bar while the block runs, for work that is no loop of ours, such as a query.

    Another thread polls ``percent``, which returns a negative number when no work is running.
    """
    done = threading.Event()

    def draw() -> None:
        while not done.wait(POLL_SECONDS):
            if percent() < 0:
                continue
            while not done.is_set() and (now := percent()) >= 0:
                _write_line(f"{title} {_bar(now / 100)}")
                done.wait(POLL_SECONDS)
            _write_line("")  # whenever the work pauses, since results may then be printed

    thread = threading.Thread(target=draw, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _bar(share: float) -> str:
    share = min(share, 1)
    return f"[{'#' * int(share * _BAR_WIDTH):-<{_BAR_WIDTH}}] {share:.0%}"


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"


def _write_line(text: str) -> None:
    """Replace the line, and return to its start, so that a warning or an error overwrites it."""
    width = min(_LINE_WIDTH, shutil.get_terminal_size().columns - 1)
    print(f"\r{text[:width]:<{width}}\r", end="", file=sys.stderr, flush=True)
