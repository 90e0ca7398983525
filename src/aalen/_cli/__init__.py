"""The ``aalen`` command: thin commands over the library.

Read ``commands`` first; ``layout_commands`` has those for wide tables and counts. Each passes its
flags to ``job``, which reads the file and fits the model, and ``output`` then prints and writes the
results. ``flags`` declares the shared flags and converts them to the library's arguments.
``columns_command`` and ``suggest`` are ``aalen columns``. ``regression_commands`` and
``regression_output`` are ``aalen cox``, and ``merge_command`` is ``aalen merge``.
"""

import atexit
import errno
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status: 0, or 2 for bad input."""
    atexit.register(gc.freeze)  # the garbage collection at exit takes a tenth of a second
    stopped_by = [signal.SIGINT.value]

    def stop(number: int, frame: object) -> None:
        """Stop as Ctrl+C does, which removes the temporary files."""
        stopped_by.append(number)
        raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    if handled := in_main_thread and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        signal.signal(signal.SIGTERM, stop)
    try:
        from cyclopts import CycloptsError

        from aalen._cli.commands import app
        from aalen._errors import DataError, command_line, printable

        tokens = list(sys.argv[1:] if arguments is None else arguments)
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # the terminal may not encode every label
                stream.reconfigure(errors="backslashreplace")
        try:
            with command_line(tokens):
                command, bound, _ = app.parse_args(tokens, exit_on_error=False, print_error=False)
                command(*bound.args, **bound.kwargs)
            sys.stdout.flush()
        except CycloptsError as error:
            print(
                f"error: {printable(_parser_message(error, tokens))} See --help.", file=sys.stderr
            )
            return 2
        except DataError as error:
            print(f"error: {printable(error)}", file=sys.stderr)
            return 2
    except KeyboardInterrupt:
        return 128 + stopped_by[-1]
    except OSError as error:
        closed = isinstance(error, BrokenPipeError)
        if error.filename is not None or not (closed or error.errno in _NO_ROOM):
            raise
        if not closed:
            print(f"error: cannot write to standard output: {error.strerror}.", file=sys.stderr)
        # Python would otherwise complain when it flushes standard output on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141 if closed else 2
    finally:
        if handled:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
    return 0


def _parser_message(error: Exception, tokens: list[str]) -> str:
    """Return the parser's error as one line.

    The parser words a missing flag exactly like a flag without its value, so the first is reworded.
    """
    from cyclopts import MissingArgumentError

    if isinstance(error, MissingArgumentError) and error.argument is not None:
        name = error.argument.name
        if name.startswith("--") and name not in tokens:
            unknown = [token for token in error.unused_tokens or [] if token.startswith("--")]
            also = f", and has no {unknown[0].partition('=')[0]}" if unknown else ""
            return f"aalen {tokens[0]} needs {name}{also}. aalen columns FILE can suggest flags."
    return " ".join(str(error).split())
