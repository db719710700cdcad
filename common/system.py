"""What not every operating system has."""

from .errors import EpitideError

try:
    import fcntl as fcntl
except ImportError:
    fcntl = None  # type: ignore[assignment]


def require_file_locks() -> None:
    """A warehouse is replaced while others have it open, which Windows does not allow."""
    if fcntl is None:
        raise EpitideError(
            "writing a warehouse needs the file locks of Linux or macOS. On Windows, run this in "
            "WSL (`wsl --install`). `read`, `sql`, and `fit` and `analyse` in Python need no WSL."
        )
