"""Tells the operator about the few things that need them."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, timedelta
from typing import TYPE_CHECKING

from epitide.common.messages import redact
from epitide.flows.config.keys import Config, Event
from epitide.flows.errors import expected_failure
from epitide.flows.reporting.alerts.delivery import TIMEOUT_SECONDS, deliver, in_background, senders
from epitide.flows.terminal import Narrator
from epitide.warehouse.publishing.outbox import Alert
from epitide.warehouse.publishing.workspace import Workspace
from epitide.warehouse.store.news import Origin

if TYPE_CHECKING:
    from epitide.flows.reporting.terminal import Summary
    from epitide.flows.stages.plan import Plan

Events = dict[Event, list[str]]


def queue_news(summary: "Summary", plan: "Plan", workspace: Workspace) -> None:
    """While the draft is open. The alerts join the outbox if, and only if, it is finished."""
    known_at = plan.options.known_at
    is_replay = known_at and known_at.date() < date.today() - timedelta(1)
    for alert in _alerts(plan.config, summary.events(), summary.origins):
        alert.replayed_day = f"{known_at:%Y-%m-%d}" if is_replay else None
        workspace.outbox.put(alert, workspace.news)
    if plan.options.purpose == "nightly":  # after this night, `--restore` brings no alert back
        with suppress(OSError):
            for alert in workspace.outbox.waiting()[0]:
                if not alert.to_send:
                    workspace.outbox.remove(alert)


def show_in_prefect(summary: "Summary", narrator: Narrator) -> None:
    from prefect.artifacts import create_markdown_artifact

    try:
        in_background(
            lambda: create_markdown_artifact(summary.as_markdown(), key="epitide-summary")
        ).result(TIMEOUT_SECONDS)
    except Exception as error:
        narrator.warn(f"Prefect did not take the summary: {type(error).__name__}")


@contextmanager
def announcing_failure(config: Config, narrator: Narrator) -> Iterator[None]:
    """However the block ends, send what waits in the outbox, and then word of its failure."""
    try:
        yield
    except Exception as error:
        cause = expected_failure(error) or f"{type(error).__name__}: {error}"
        notify(config, {"failure": [f"Nothing was published: {cause}"]}, narrator)
        raise
    notify(config, {}, narrator)


def notify(config: Config, events: Events, narrator: Narrator) -> None:
    """Add `events` to the outbox, and send all that waits there. Needs no flow, and never fails."""
    outbox, unsaved = Workspace(config.warehouse).outbox, []
    for alert in _alerts(config, events, {}):
        try:
            outbox.put(alert)
        except OSError:  # such as a full disk, which is the very thing to tell
            unsaved.append(alert)
    with ExitStack() as lock:
        waiting: list[Alert] = []
        try:
            if outbox.folder.exists():
                lock.enter_context(outbox.sending())
                waiting = [alert for alert in outbox.waiting()[0] if alert.to_send]
        except TimeoutError:
            narrator.warn("Another run is sending alerts. Any that it leaves go with the next run.")
        except OSError as error:
            narrator.warn(f"The outbox cannot be used: {error}")
        for warning in deliver(waiting + unsaved, config.notify, outbox):
            narrator.warn(warning)


def _alerts(config: Config, events: Events, origins: Mapping[str, Origin]) -> list[Alert]:
    def safe(line: str) -> str:
        return redact(line).encode(errors="replace").decode()

    return [
        Alert(
            target, event, [safe(line) for line in lines],
            origins={safe(line): origins[line]._asdict() for line in lines if line in origins},
        )
        for event, lines in events.items()
        if lines and event in config.notify.on
        for target in senders(config.notify)
    ]  # fmt: skip
