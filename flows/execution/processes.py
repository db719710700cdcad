"""Child processes that never outlive this one."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from tempfile import TemporaryFile
from typing import Any

from epitide.common.system import fcntl

HAS_LIFELINE = sys.platform == "linux" and fcntl is not None
WATCH_SECONDS = 0.5


class Child:
    """A command in a process group of its own, with its output kept for error messages."""

    def __init__(
        self, command: Sequence[str], environment: Mapping[str, str], pass_fds: Sequence[int] = ()
    ) -> None:
        self._output = TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        watched, lifeline = os.pipe()
        self._lifeline = os.fdopen(lifeline, "wb")
        self.process = subprocess.Popen(
            command, env=environment, stdin=watched if HAS_LIFELINE else subprocess.DEVNULL,
            stdout=self._output, stderr=subprocess.STDOUT, **_apart(pass_fds),
        )  # fmt: skip
        # If this process is killed, the pipe closes and Linux ends the whole group with SIGIO,
        # even a child that is stuck in native code.
        if HAS_LIFELINE:
            with suppress(ProcessLookupError):
                fcntl.fcntl(watched, fcntl.F_SETOWN, -self.process.pid)
                fcntl.fcntl(watched, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
        os.close(watched)

    def last_words(self) -> str:
        self._output.seek(max(os.fstat(self._output.fileno()).st_size - 2000, 0))
        return self._output.read().decode(errors="replace").strip().rpartition("\n")[2][-300:]

    def forget_output(self) -> None:
        self._output.seek(0)
        self._output.truncate()

    def kill(self) -> None:
        if self.process.returncode is None:  # once reaped, its id may be another's
            with suppress(ProcessLookupError, PermissionError):
                if hasattr(os, "killpg"):
                    os.killpg(self.process.pid, signal.SIGKILL)
                else:
                    self.process.kill()

    def stop(self, grace_seconds: float = 0) -> None:
        if grace_seconds:
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(grace_seconds)
        self.kill()
        self.process.wait()
        self._lifeline.close()
        self._output.close()


def _apart(inherited: Sequence[int]) -> dict[str, Any]:
    """Popen's options for a child that Ctrl-C does not reach, and that inherits only these."""
    if sys.platform == "win32":
        for handle in inherited:
            os.set_handle_inheritable(handle, True)
        startup = subprocess.STARTUPINFO(lpAttributeList={"handle_list": list(inherited)})
        return {"startupinfo": startup, "creationflags": subprocess.CREATE_NO_WINDOW}
    return {"pass_fds": inherited, "start_new_session": True}


def end_with_parent() -> None:
    """For a Child to call. Where no signal tells it that its parent has died, it watches."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(WATCH_SECONDS)
        os.killpg(os.getpid(), signal.SIGKILL)

    if not HAS_LIFELINE and hasattr(os, "killpg"):
        threading.Thread(target=watch, args=[os.getppid()], daemon=True).start()
