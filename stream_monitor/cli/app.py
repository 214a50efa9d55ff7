"""The `stream-monitor` command."""

import atexit
import gc
import os
import signal
import sys
import traceback
from types import FrameType

from stream_monitor.model.errors import BadRowError, InputError, UnavailableError, UnknownLayoutError

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's own 700 makes loading the libraries a tenth slower


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no matrix here is large, and its idle threads keep a core busy
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # so that leaving does not go through every object once more
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    try:
        from stream_monitor.cli.commands import program  # only now, when Ctrl-C is taken care of

        program(prog_name="stream-monitor")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except BadRowError as error:
        _fail(error.advice("--skip-bad"))
    except UnknownLayoutError as error:
        _fail(f"{error}. `stream-monitor init FILE` writes a plan to start from.")
    except (InputError, UnavailableError) as error:
        _fail(str(error))
    except MemoryError:
        _fail("there is not enough memory for this. Divide the trial, or use a larger machine")
    except BrokenPipeError:
        # The reader has seen enough, as `head` does. Python would fail again on flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _interrupt(_: int, frame: FrameType | None) -> None:
    """A library that is interrupted while it loads may print the error, swallow it, or turn it into another."""
    if frame and any(
        each.f_code.co_filename.startswith("<frozen importlib") for each, _ in traceback.walk_stack(frame)
    ):
        os._exit(_INTERRUPTED)
    raise KeyboardInterrupt


def _fail(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)
