"""The folder in which a project's own Prefect servers keep their password and their database."""

import os
import secrets
from pathlib import Path

from filelock import FileLock

from epitide.warehouse.publishing.workspace import Workspace


def server_home(warehouse: Path) -> Path:
    """Nobody else may enter it, so a second user of the warehouse gets a folder of their own."""
    home, user = Workspace(warehouse).folder / "prefect", os.getuid()
    taken = os.access(home, os.F_OK) and home.stat().st_uid != user
    return home.with_name(f"prefect-{user}") if taken else home


def password_file(home: Path) -> Path:
    return home / "password"


def read_password(home: Path) -> str:
    """`user:password`, as Prefect takes it. The first call makes the folder and the password."""
    home.mkdir(0o700, parents=True, exist_ok=True)
    home.chmod(0o700)
    file = password_file(home)
    with FileLock(home / "password.lock"):
        file.touch(0o600)
        file.chmod(0o600)
        if not file.read_text().strip():
            file.write_text(f"epitide:{secrets.token_urlsafe(24)}")
        return file.read_text().strip()
