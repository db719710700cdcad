"""Runs an old release, which git still holds, on the libraries that are installed now."""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

FIRST_RELEASE = "8e59ce4"
Job = tuple[pd.DataFrame, dict[str, Any]]
"""The counts, and the keywords of `fit`."""


@contextmanager
def _installed(commit: str) -> Iterator[str]:
    """A folder for PYTHONPATH, with that commit's code and entry points."""
    with TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[2])
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        install = ["pip", "install", "--quiet", "--no-deps", "--compile-bytecode", "--target"]
        site = f"{folder}/site"
        subprocess.run([sys.executable, "-m", "uv", *install, site, folder], check=True)
        yield site


@contextmanager
def release_command(commit: str = FIRST_RELEASE) -> Iterator[list[str]]:
    """The words that run its `epitide`."""
    with _installed(commit) as site:
        python = ["env", f"PYTHONPATH={site}", sys.executable, "-P"]
        where = "import epitide.flows as flows; print(flows.__file__)"
        location = subprocess.check_output([*python, "-c", where], text=True)
        assert location.startswith(site), f"the wrong code ran: {location}"
        yield [*python, "-m", "epitide.flows"]


def fit_all(jobs: list[Job], commit: str | None) -> tuple[float, list[pd.DataFrame]]:
    """`renewal` in a fresh process: the CPU seconds once imports have loaded, and the estimates."""
    with _installed(commit) if commit else nullcontext("") as site:
        command, environment = [sys.executable, "-P", __file__], os.environ | {"PYTHONPATH": site}
        answer = subprocess.check_output(command, input=pickle.dumps(jobs), env=environment)
        location, seconds, estimates = pickle.loads(answer)
        assert location.startswith(site), f"the wrong code ran: {location}"
    return seconds, estimates


def _serve() -> None:
    from epitide import plugins

    jobs = pickle.load(sys.stdin.buffer)
    plugins.fit("renewal", jobs[0][0], **jobs[0][1])
    started = time.process_time()
    estimates = [plugins.fit("renewal", counts, **keywords).estimates for counts, keywords in jobs]
    pickle.dump((plugins.__file__, time.process_time() - started, estimates), sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
