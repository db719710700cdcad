"""An outside plugin gets the built-in views and sections under names of its own."""

from project import epidemics, install_plugins
from report_pages import drawn, read_page, region_path

OWN_NAMES = """
class Contacts(Estimator):
    diagnostic_meanings = {"wobble": "How far <the> fit wobbles."}
    result_roles = Roles(
        beta="contact", beta_7d="smooth_contact", phase_mean="level", phase_change="level_step",
        change_day="turn", change_rate="contact",
    )

    def fit(self, series, settings):
        days = series.counts.index
        curves = {"contact": 0.3, "smooth_contact": 0.4, "beta": 9.0}
        parameters = [
            ("level_1", "Open", days[0], 0.5), ("level_2", "Shut", days[20], 0.2),
            ("level_step_2", "Shut", days[20], -0.3), ("phase_beta_1", "Decoy", days[0], 9.0),
            ("turn_1", "Curfew", days[20], 20), ("contact_0", None, None, 0.625),
            ("contact_1", None, None, 0.125), ("change_day_1", "Decoy", days[5], 5),
        ]
        return Result(
            pd.DataFrame({"date": days, **curves}).melt("date", var_name="quantity"),
            pd.DataFrame(parameters, columns=["name", "label", "date", "value"]),
            pd.DataFrame({"name": ["wobble", "aic"], "value": [2, 7]}),
        )
"""


def test_declared_names_fill_the_views_and_the_report(project, plugin_site):
    install_plugins(plugin_site, "contacts", OWN_NAMES, contacts="Contacts")
    project.write("cases.csv", epidemics({"A": 0.02}))
    project.configure("[models.contacts]\n[models.cori]", report=True)
    page = read_page(region_path(project.run().report, "A"))

    phases = "SELECT phase, value, change FROM phase_effects ORDER BY start"
    assert project.sql(phases) == [("Open", 0.5, None), ("Shut", 0.2, -0.3)]
    assert project.sql("SELECT DISTINCT beta, beta_7d FROM beta_and_rt") == [(0.3, 0.4)]
    (chart,) = drawn(page, page.one(id="beta"))
    assert set(chart["contacts"]["value"]) == {0.3}
    changes = page.one(id="change-points").text
    assert all(words in changes for words in ("Curfew", "rate before 0.625", "rate after 0.125"))
    assert "Decoy" not in changes
    assert "wobble 2 How far <the> fit wobbles." in page.text
    assert "aic 7 Fit, less a penalty" in page.text

    install_plugins(plugin_site, "contacts", "import gone", contacts="Contacts")
    assert project.run().exit_status == 3
    assert len(project.sql(phases)) == 2  # its last good fit still shows
