"""What waiting alerts and `epitide status` say after `undo` and `forget`."""

import shutil
from datetime import timedelta

import pandas as pd
import pytest
from project import Project, epidemics
from typer.testing import CliRunner
from warm_workers import warm_workers
from webhooks import narrator, webhook

from epitide.flows.cli import app
from epitide.flows.options import RunOptions
from epitide.flows.stages.plan import make_plan
from epitide.flows.tasks.notify import notify
from epitide.flows.tasks.publish import draft_run
from epitide.warehouse import withdrawal
from epitide.warehouse.publishing.draft import publish
from epitide.warehouse.publishing.workspace import Workspace

FLAT = epidemics({"North": -0.01, "South": -0.01}, level=2000)
GROWING = epidemics({"North": 0.06, "South": 0.06})


def night(project, table, url):
    """A run with no Prefect."""
    project.write("cases.csv", table)
    project.configure(f'[models.cori]\n[notify]\nwebhook = "{url}"')
    workspace = Workspace(project.warehouse)
    with warm_workers(), workspace.exclusive(0, print):
        plan = make_plan(project.config, RunOptions())
        summary = draft_run(plan, workspace, narrator())
        publish(workspace, 0, print)
    notify(plan.config, {}, narrator())
    return summary


def command(project, *arguments, status=0):
    result = CliRunner().invoke(app, [*arguments, "--config", str(project.config)])
    assert result.exit_code == status, result.output
    return result.output


def subjects(hook):
    """Each line's event, and its first word."""
    return sorted((p["event"], line.split()[0]) for p in hook.taken for line in p["details"])


def deliver(project, hook):
    project.configure(f'[models.cori]\n[notify]\nwebhook = "{hook.url}"')
    notify(make_plan(project.config, RunOptions()).config, {}, narrator())
    return subjects(hook)


@pytest.fixture
def hook():
    with webhook() as server, warm_workers():
        yield server


@pytest.fixture(scope="module")
def wrong_night(tmp_path_factory):
    """Load 2 was another feed's file, and its alerts wait."""
    project = Project(tmp_path_factory.mktemp("wrong"))
    with webhook() as down:
        down.status_for = lambda _: 503
        night(project, FLAT[FLAT.date < FLAT.date.max()], down.url)
        night(project, GROWING, down.url)
    return project


@pytest.fixture
def site(wrong_night, tmp_path):
    return Project(shutil.copytree(wrong_night.folder, tmp_path / "copy"))


NEWS = [("growing", "North"), ("growing", "South"), ("rewrite", "feed:")]


def test_the_alerts_of_an_undone_load_are_never_sent(site, hook):
    assert "2 alerts waiting" in command(site, "status", status=1)
    assert "Withdrew 3 lines" in command(site, "undo", "--load", "2")
    assert "results of its last run were undone" in command(site, "status")
    night(site, FLAT, hook.url)
    assert hook.calls == []
    assert Workspace(site.warehouse).outbox.waiting() == ([], [])
    assert "undone" not in command(site, "status")


def test_a_restored_load_gets_its_alerts_back(site, hook):
    command(site, "undo", "--load", "2")
    assert "Brought back 3 lines" in command(site, "undo", "--load", "2", "--restore")
    assert deliver(site, hook) == NEWS


def test_a_turn_that_the_right_file_shows_too_is_told_once(site, hook):
    command(site, "undo", "--load", "2")
    night(site, GROWING.assign(cases=GROWING.cases + 1), hook.url)
    assert subjects(hook) == NEWS


def test_only_the_lines_of_a_forgotten_region_are_withdrawn(site, hook):
    assert "Withdrew 1 line " in command(site, "forget", "--region", "North")
    assert deliver(site, hook) == NEWS[1:]


def test_an_undo_that_fails_withdraws_nothing(site, hook, monkeypatch):
    def review_and_fail(*arguments):
        assert review(*arguments) == (3, 0)
        raise OSError("the disk is full")

    review = withdrawal.review_alerts
    monkeypatch.setattr(withdrawal, "review_alerts", review_and_fail)
    command(site, "undo", "--load", "2", status=1)
    assert deliver(site, hook) == NEWS


@pytest.mark.parametrize(
    ("remedy", "problem"),
    [
        (["undo", "--load", "1-2"], "feed: every load is undone"),
        (["forget", "--source", "feed"], "every region is forgotten"),
    ],
)
def test_a_warehouse_with_nothing_left_is_not_ok(site, remedy, problem):
    command(site, *remedy)
    assert command(site, "status", status=1).count("PROBLEM") == 1
    assert problem in command(site, "status", status=1)


def test_corrected_versions_are_one_rewrite_whose_advice_leaves_the_right_counts(tmp_path, hook):
    ends = [FLAT.date.max() - timedelta(days) for days in (21, 14, 7, 0)]
    versions = pd.concat(FLAT[FLAT.date <= end].assign(as_of=end + timedelta(1)) for end in ends)
    project = Project(tmp_path)
    night(project, versions.assign(cases=versions.cases * 10), hook.url)
    (line,) = night(project, versions, hook.url).rewrites
    assert "If this file is the right one, `epitide undo --load 1-4`" in line
    assert "If it is wrong, `epitide undo --load 5-8`" in line
    assert "right files" not in command(project, "undo", "--load", "1-4")
    assert project.value("SELECT sum(cases) FROM cases") == FLAT.cases.sum()
