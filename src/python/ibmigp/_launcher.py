"""The `ibmigp` script of a platform wheel, which hands over to the command that the wheel holds."""

import os
import signal
import subprocess
import sys

from ._command import BUNDLED


def main() -> int:
    arguments = [str(BUNDLED), *sys.argv[1:]]
    if os.name != "nt":
        os.execv(BUNDLED, arguments)
    # Windows cannot replace a process. Ctrl-C reaches the command too, which then needs time to store its work.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(arguments)
