"""Guards a protected server's database while Prefect makes or upgrades it, as the server starts."""

from pathlib import Path

from filelock import FileLock
from starlette.types import ASGIApp, Message, Receive, Scope, Send

DATABASE, UNFINISHED = Path("prefect.db"), Path("unfinished")


def starting_alone(app: ASGIApp) -> ASGIApp:
    """Servers of one folder start in turn. A database left half made by a kill is made again."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan":
            return await app(scope, receive, send)

        async def noting_start(message: Message) -> None:
            if message["type"] == "lifespan.startup.complete":
                UNFINISHED.unlink(missing_ok=True)
                lock.release()
            await send(message)

        with FileLock("migration.lock") as lock:
            if UNFINISHED.exists() or not DATABASE.exists():
                UNFINISHED.touch()
                for file in Path().glob(f"{DATABASE}*"):
                    file.unlink()
            return await app(scope, receive, noting_start)

    return guarded
