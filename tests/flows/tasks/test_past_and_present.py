"""The past is no news, and `status` does not pass old estimates as current."""

from datetime import date, datetime, timedelta

import pandas as pd
import pytest
from project import epidemics
from webhooks import webhook

from epitide.warehouse.health import check_health

pytestmark = pytest.mark.slow
TODAY = date.today()


def problems(project):
    return "\n".join(check_health(project.warehouse, 26).problems)


def test_a_look_at_the_past_neither_announces_nor_hides_nor_repeats_a_turn(project):
    def region(name, *rates):
        growth = pd.Series(rates).repeat(30).cumsum().to_numpy()
        return epidemics({name: 0}, days=90).assign(cases=(3000 * 2.718**growth).astype(int))

    table = pd.concat(
        [
            region("Turned", 0.04, -0.04, 0.04),  # falling at the first run, and rising at the last
            region("Throughout", -0.04, 0.04, 0.04),
            region("Once", 0.04, -0.04, -0.04),
        ]
    )
    with webhook() as hook:
        project.configure(
            f"""[models.cori]
            [models.study]
            estimator = "cori"
            end = {TODAY - timedelta(70)}
            [notify]
            webhook = "{hook.url}"
            """
        )
        then = datetime.now() - timedelta(31)
        project.write("cases.csv", table[table.date < then - timedelta(1)])
        project.run(known_at=then)
        assert "estimates of cori end on" in problems(project)

        project.write("cases.csv", table)
        project.run(through=TODAY - timedelta(62))
        assert "62 days old" in problems(project)
        project.run(models=["study"])
        assert "estimates of cori end on" in problems(project)
        assert hook.calls == []

        project.run()
        assert problems(project) == ""
        (alert,) = hook.calls
    assert [line.split()[0] for line in alert["details"]] == ["Turned"]


def test_a_feed_found_stale_during_a_look_at_the_past_is_told_later(project):
    project.write("cases.csv", epidemics({"A": 0.02}, last_day=TODAY - timedelta(30)))
    with webhook() as hook:
        project.configure(f'[models.cori]\n[notify]\nwebhook = "{hook.url}"')
        project.run(through=TODAY - timedelta(40))
        assert hook.calls == []
        project.run()
    assert [alert["event"] for alert in hook.calls] == ["stale"]
