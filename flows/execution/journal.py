"""Finished fits on disk, so that a run that is cut short does not lose them."""

import pickle
import shutil
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from .jobs import Outcome

DAMAGE = (pickle.UnpicklingError, EOFError, AttributeError, ImportError, ValueError)
SUFFIX = ".v3.pickle"
"""Changes with the fields of Outcome, so that another release's fits are done again."""


class Journal:
    """One file a batch: the input hashes, then the outcomes. With no folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._files: dict[str, Path] = {}
        self._last_read: dict[str, Outcome] = {}
        if folder is None:
            return
        folder.mkdir(mode=0o700, exist_ok=True)  # pickles must be ours alone
        for path in folder.glob(f"*{SUFFIX}"):
            with suppress(*DAMAGE), path.open("rb") as file:
                self._files |= dict.fromkeys(pickle.load(file), path)

    def get(self, input_hash: str) -> Outcome | None:
        """An earlier run's outcome. A damaged file only means that the fit is done again."""
        if input_hash in self._files and input_hash not in self._last_read:
            with suppress(*DAMAGE), self._files[input_hash].open("rb") as file:
                pickle.load(file)
                self._last_read = pickle.load(file)
        return self._last_read.get(input_hash)

    def keep(self, outcomes: dict[str, Outcome]) -> None:
        if self._folder is None:
            return
        kept = {key: outcome for key, outcome in outcomes.items() if outcome.status != "failed"}
        path = self._folder / f"{uuid4().hex}.partial"
        with path.open("wb") as file:
            pickle.dump(list(kept), file)
            pickle.dump(kept, file, protocol=pickle.HIGHEST_PROTOCOL)
        path.replace(path.with_suffix(SUFFIX))

    def clear(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder)
