"""What a protected server's process runs: Prefect's application, closed to other origins."""

import gc
import os

from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from epitide.flows.execution.processes import end_with_parent
from .database import starting_alone


def create_app() -> ASGIApp:
    end_with_parent()
    os.chdir(os.environ["PREFECT_HOME"])  # a database's URL cannot spell every folder's name
    gc.disable()  # imports leave no garbage, and looking for it slows the start
    from prefect.server.api import server
    from prefect.settings import get_current_settings

    app = starting_alone(server.create_app())
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()
    origins = get_current_settings().server.api.cors_allowed_origins.split(",")
    return _only_from(origins, app)


def _only_from(origins: list[str], app: ASGIApp) -> ASGIApp:
    """Prefect's own list only hides replies from other origins, and does not cover websockets."""
    allowed = {origin.encode() for origin in origins}

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if {value for name, value in scope.get("headers", []) if name == b"origin"} <= allowed:
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse("Other origins are refused.", 403)(scope, receive, send)

    return guarded
