"""The entry points ``imagery``, ``inpaint`` and ``bgextract``."""

import _thread
import gc
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import typer

from imagery.errors import OptionError
from imagery_apps import console, startup
from imagery_apps.options import Version, expand_groups

_COMMANDS = (
    "denoise deblur inpaint edit decompose bgextract degrade compare solvers compare-solvers compile demo"
)


def imagery() -> int:
    """Run ``imagery COMMAND ...``."""
    return _as_process(None)


def inpaint() -> int:
    """Run ``inpaint ...``."""
    return _as_process("inpaint")


def bgextract() -> int:
    """Run ``bgextract ...``."""
    return _as_process("bgextract")


def run(arguments: Sequence[str], program: str | None = None) -> int:
    """Run ``imagery``, or the one command ``program``, and return the exit status."""
    try:
        command = typer.main.get_command(_application(program, arguments))
        status = command.main(list(arguments) or ["--help"], program or "imagery", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        status = console.INTERRUPTED
    except Exception as error:
        return _fail(error)
    if status == console.INTERRUPTED:
        console.error("interrupted; finished files are kept, and no unfinished one is left")
    return int(status or 0) if arguments else console.WRONG_USAGE


def _as_process(program: str | None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(50_000)  # imports make many objects and no garbage, and arrays do not wait for it
    warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # unwinds, so cleans up
    sys.unraisablehook = _repeat_lost_interrupt
    arguments = startup.expanded(sys.argv[1:])
    if (refusal := startup.fit_under_ulimit()) and not {"-h", "--help", "--version"} & set(arguments):
        console.error(refusal)
        return console.FAILED
    status = run(arguments, program)
    gc.freeze()  # spares the last search for garbage, which is slow once numba is loaded
    return status


def _repeat_lost_interrupt(event: Any) -> None:
    """Python drops a Ctrl-C or a SIGTERM that arrives in a finaliser or in a callback of the compiler."""
    if isinstance(event.exc_value, KeyboardInterrupt):
        threading.Timer(0.01, _thread.interrupt_main).start()
    elif isinstance(event.exc_value, SystemExit) and event.exc_value.code == 128 + signal.SIGTERM:
        threading.Timer(0.01, _thread.interrupt_main, [signal.SIGTERM]).start()
    else:
        sys.__unraisablehook__(event)


def _application(program: str | None, arguments: Sequence[str]) -> typer.Typer:
    """Build only the command that is called: each option costs typer about a millisecond."""
    application = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    if program is None:
        application.callback()(_overview)
    called = program or next(iter(arguments), "")
    for name in [called] if called in _COMMANDS.split() else _COMMANDS.split():
        module = name.replace("-", "_")
        function = getattr(import_module(f"imagery_apps.commands.{module}"), module)
        application.command(name)(expand_groups(function))
    return application


def _overview(version: Version = False) -> None:
    """Restore images and separate video. Every command has its own --help."""


def _fail(error: Any) -> int:
    if hasattr(error, "format_message"):  # typer's own, whose class has moved between its versions
        context = getattr(error, "ctx", None)
        advice = f"; see `{context.command_path} --help`" if context else ""
        console.error(" ".join(error.format_message().split()).rstrip(".") + advice)
        return int(error.exit_code)
    from imagery.batch.jobs import describe

    console.error(describe(error))
    return console.WRONG_USAGE if isinstance(error, OptionError) else console.FAILED
