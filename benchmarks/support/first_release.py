"""Runs `renewal` in a fresh process, as it is now or as first released, which git still holds."""

import os
import pickle
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

FIRST_RELEASE = "8e59ce4"
Job = tuple[pd.DataFrame, dict[str, Any]]
"""The counts, and the keywords of `fit`."""


def fit_all(jobs: list[Job], commit: str | None) -> tuple[float, list[pd.DataFrame]]:
    """The CPU seconds once imports have loaded, and each fit's estimates."""
    with TemporaryDirectory() as folder:
        if commit:
            archive = ["git", "archive", "--prefix=epitide/", commit, "plugins"]
            files = subprocess.check_output(archive, cwd=Path(__file__).parents[2])
            subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        command, environment = [sys.executable, "-P", __file__], os.environ | {"PYTHONPATH": folder}
        answer = subprocess.check_output(command, input=pickle.dumps(jobs), env=environment)
        location, seconds, estimates = pickle.loads(answer)
        assert location.startswith(folder) == bool(commit), f"the wrong code ran: {location}"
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
