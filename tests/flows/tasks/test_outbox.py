"""Every alert arrives, once and in order."""

import shutil
import threading
from pathlib import Path

import pytest
from stored import published
from webhooks import narrator, webhook

from epitide.flows.config.keys import Config, Notify
from epitide.flows.reporting.alerts import delivery
from epitide.flows.tasks.notify import notify
from epitide.warehouse.health import check_health
from epitide.warehouse.publishing.outbox import WEBHOOK, Alert, Outbox
from epitide.warehouse.publishing.workspace import Workspace


@pytest.fixture
def hook():
    with webhook() as server:
        yield server


@pytest.fixture
def path(tmp_path):
    return tmp_path / "epitide.duckdb"


def night(path, url, *lines, **keys):
    config = Config(warehouse=path, notify=Notify(webhook=url, **keys))
    notify(config, {"failure": list(lines)}, narrator())


def heard(hook):
    return [payload["details"][0] for payload in hook.taken]


def waiting(path):
    return [problem for problem in check_health(path, 26).problems if "waiting" in problem]


def test_three_nights_down_and_a_restore_lose_nothing(path, hook):
    hook.status_for = lambda _: 503
    for line in "abc":
        night(path, f"{hook.url}/hunter2", line)
    assert "3 alerts waiting for the webhook" in waiting(path)[0]
    assert "HTTP status 503" in waiting(path)[0]
    assert not [p for p in path.parent.rglob("*") if p.is_file() and b"hunter2" in p.read_bytes()]
    shutil.rmtree(Workspace(path).folder, ignore_errors=True)

    hook.status_for = lambda _: 200
    night(path, f"{hook.url}/corrected", "d")
    night(path, hook.url)
    assert heard(hook) == list("abcd")
    assert ["raised at" in payload["text"] for payload in hook.taken] == [True] * 3 + [False]
    assert waiting(path) == []


def test_a_hanging_webhook_is_tried_once_a_run(path, hook, monkeypatch):
    for line in "abc":
        Outbox(path).put(Alert(WEBHOOK, "failure", [line]))
    monkeypatch.setattr(delivery, "TIMEOUT_SECONDS", 2)
    hook.status_for = lambda _: None
    night(path, hook.url)
    assert len(hook.calls) == 1
    assert "3 alerts" in waiting(path)[0]


def test_a_refused_message_stays_in_sight_and_blocks_no_other(path, hook):
    hook.status_for = lambda payload: 400 if payload["details"] == ["a"] else 200
    night(path, hook.url, "a")
    night(path, hook.url, "b")
    assert heard(hook) == ["b"]
    assert "1 alert waiting" in waiting(path)[0]
    Path(waiting(path)[0].rpartition("the oldest is ")[2]).unlink()
    assert waiting(path) == []


def test_a_short_rate_limit_is_waited_out(path, hook):
    hook.status_for = lambda _: 429 if len(hook.calls) == 1 else 200
    night(path, hook.url, "a")
    assert heard(hook) == ["a"]


def test_alerts_are_kept_for_a_target_that_left_the_config(path, hook, capsys):
    hook.status_for = lambda _: 500
    night(path, hook.url, "a")
    night(path, None)
    night(path, None)
    assert capsys.readouterr().err.count("not in the config") == 1
    assert waiting(path) == []
    assert "1 alert waiting" in check_health(path, 26).notes[0]
    hook.status_for = lambda _: 200
    night(path, hook.url)
    assert heard(hook) == ["a"]


def test_a_target_that_is_down_neither_holds_up_nor_repeats_another(path, hook, prefect_api):
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    with webhook() as other:
        blocks = ["custom-webhook/late"]
        night(path, hook.url, "a", blocks=blocks)
        assert "1 alert waiting for block custom-webhook/late" in waiting(path)[0]
        CustomWebhookNotificationBlock(
            name="late", url=other.url, json_data={"details": ["{{body}}"]}
        ).save("late", overwrite=True)
        night(path, hook.url, "b", blocks=blocks)
    assert heard(hook) == [text[0] for text in heard(other)] == ["a", "b"]


def test_two_senders_at_once_send_each_alert_once(path, hook):
    for line in "abcde":
        Outbox(path).put(Alert(WEBHOOK, "failure", [line]))
    senders = [threading.Thread(target=night, args=[path, hook.url]) for _ in range(2)]
    for sender in senders:
        sender.start()
    for sender in senders:
        sender.join()
    assert heard(hook) == list("abcde")


def test_an_alert_is_sent_even_if_it_cannot_be_saved(path, hook):
    Outbox(path).folder.write_text("in the way")
    night(path, hook.url, "a")
    assert heard(hook) == ["a"]


@pytest.mark.parametrize(("was_finished", "expected"), [(True, ["a"]), (False, [])])
def test_after_a_kill_news_counts_only_if_its_draft_was_finished(
    path, hook, was_finished, expected
):
    workspace = Workspace(path)
    with published(path):
        pass
    shutil.copy(path, workspace.finished if was_finished else workspace.draft)
    workspace.outbox.put(Alert(WEBHOOK, "growing", ["a"]), workspace.news)
    night(path, hook.url)
    assert heard(hook) == []
    for _ in range(2):
        with published(path):
            pass
        night(path, hook.url)
    assert heard(hook) == expected
