"""Finds the command, runs it, and passes on what it says."""

import functools
import inspect
import json
import os
import queue
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from ._errors import IbmIgpError, IbmIgpWarning, InputError
from ._version import VERSION

BUNDLED = Path(__file__).parent / "bin" / ("ibmigp.exe" if os.name == "nt" else "ibmigp")

BAD_INPUT = 2
HOW_TO_INSTALL = (
    "Install the wheel for your platform, which holds the command. Or unpack the archive for your platform, and set "
    "the environment variable IBMIGP to the file `ibmigp` in it. docs/installing.md in IbmIgp's source has the steps."
)

if sys.platform == "win32":
    CREATION_FLAGS = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
else:
    CREATION_FLAGS = 0


def find_command() -> str:
    if chosen := os.environ.get("IBMIGP"):
        if found := shutil.which(os.path.expanduser(chosen)):
            return found
        raise IbmIgpError(f"The variable IBMIGP is '{chosen}', which is not a program. {HOW_TO_INSTALL}")
    if BUNDLED.is_file():
        return str(BUNDLED)
    if found := shutil.which("ibmigp"):
        return found
    raise IbmIgpError(f"The ibmigp command was not found. {HOW_TO_INSTALL}")


@functools.cache
def require_version(command: str) -> None:
    """An older command would run, but its warnings would not arrive as such, and it could not be interrupted."""
    answer = subprocess.run(
        [command, "--version"], stdin=subprocess.DEVNULL, capture_output=True, creationflags=CREATION_FLAGS
    )
    said = (answer.stdout + answer.stderr).decode(errors="replace").strip()
    if answer.returncode != 0 or release_of(said) < release_of(VERSION):
        raise IbmIgpError(f"This package needs ibmigp {VERSION}, but '{command} --version' says: {said}")


def release_of(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:2]]


def warn(text: str) -> None:
    """Python shows the line that caused a warning, and that should be the user's."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(text, IbmIgpWarning, stacklevel=level)


class ProgressLine:
    """A console or a notebook gets one line that is drawn over, and a log a line now and then."""

    FIRST_LOG_SECONDS = 5
    LOG_SECONDS = 30

    def __init__(self) -> None:
        self._redraws = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._drawn = 0
        self._next_log = time.monotonic() + self.FIRST_LOG_SECONDS

    def show(self, text: str) -> None:
        if self._redraws:
            print("\r" + text.ljust(self._drawn), end="", file=sys.stderr, flush=True)
            self._drawn = len(text)
        elif time.monotonic() >= self._next_log:
            print(text, file=sys.stderr, flush=True)
            self._next_log = time.monotonic() + self.LOG_SECONDS

    def clear(self) -> None:
        if self._drawn:
            print("\r" + " " * self._drawn + "\r", end="", file=sys.stderr, flush=True)
        self._drawn = 0


class RunningCommand:
    """One process. See "Driving the command from a program" in docs/reference/commands.md."""

    def __init__(self, arguments: Sequence[str], output: IO[bytes], inputs: str | None, model_folder: str | None):
        command = find_command()
        require_version(command)
        environment = {**os.environ, "IBMIGP_PROTOCOL": "1"}
        environment.pop("IBMIGP_MODEL_FOLDER", None)
        if model_folder is not None:
            environment["IBMIGP_MODEL_FOLDER"] = model_folder
        self._inputs = inputs
        self._progress = ProgressLine()
        self._errors: list[str] = []
        self._stray_lines: list[str] = []
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        # In a session of its own, it hears of Ctrl-C only from us, as it does in a notebook.
        self._process = subprocess.Popen(
            [command, *arguments],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.PIPE,
            env=environment,
            start_new_session=True,
            creationflags=CREATION_FLAGS,
        )
        self._reader = threading.Thread(target=self._read_lines, daemon=True)
        self._reader.start()

    def finish(self) -> None:
        try:
            self._relay_messages()
            code = self._process.wait()
        finally:
            self._stop()
        if code != 0:
            text = "\n".join(self._errors + self._stray_lines) or f"ibmigp ended with the code {code}."
            raise InputError(text) if code == BAD_INPUT else IbmIgpError(text)
        for line in self._stray_lines:
            print(line, file=sys.stderr)

    def _stop(self) -> None:
        """Lets a command that is still running store its work. A second interrupt ends it at once."""
        assert self._process.stdin is not None
        try:
            self._process.stdin.close()
            self._process.wait()
            self._reader.join()
            self._relay_messages()
        finally:
            self._process.kill()
            self._progress.clear()

    def _read_lines(self) -> None:
        """On Windows a wait for a pipe cannot be interrupted, so another thread does it."""
        assert self._process.stderr is not None
        with self._process.stderr as lines:
            for line in lines:
                self._lines.put(line)
        self._lines.put(b"")

    def _relay_messages(self) -> None:
        while self._reader.is_alive() or not self._lines.empty():
            try:
                line = self._lines.get(timeout=0.2)
            except queue.Empty:
                continue
            if not line:
                return
            self._relay(line.decode(errors="replace").rstrip())

    def _relay(self, line: str) -> None:
        if not (line.startswith('{"kind":') and line.endswith("}")):
            # The runtime speaks for itself when it cannot start, or crashes.
            self._stray_lines.append(line)
            return
        message = json.loads(line)
        kind = message["kind"]
        text = without_folder(message["text"], self._inputs)
        if kind == "progress":
            self._progress.show(text)
            return
        self._progress.clear()
        if kind == "error":
            self._errors.append(text)
        elif kind == "warning":
            warn(text)
        else:
            print(text, file=sys.stderr)


def without_folder(text: str, inputs: str | None) -> str:
    """The temporary files mean nothing to the user, who gave data frames. Two lines come before their rows."""
    if inputs is None:
        return text
    line_of_frame = re.escape(inputs) + r"/([\w.-]+)\.csv, line (\d+)"
    text = re.sub(line_of_frame, lambda place: f"{place[1]}, row {int(place[2]) - 2}", text)
    return text.replace(inputs + "/", "")


def output_of(arguments: Sequence[str], inputs: str | None = None, model_folder: str | None = None) -> IO[bytes]:
    """Runs the command to its end, and gives an open temporary file with what it printed."""
    output = tempfile.TemporaryFile()
    try:
        RunningCommand(arguments, output, inputs, model_folder).finish()
    except BaseException:
        output.close()
        raise
    output.seek(0)
    return output


def text_of(arguments: Sequence[str], inputs: str | None = None, model_folder: str | None = None) -> str:
    with output_of(arguments, inputs, model_folder) as output:
        return without_folder(output.read().decode().replace("\r\n", "\n"), inputs)
