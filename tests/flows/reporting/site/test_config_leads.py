"""The report shows what the config asks for, whatever else the warehouse holds."""

import pytest
from project import epidemics

BOTH = """
[sources.old]
path = "old.csv"
[models.cori]
[models.departed]
estimator = "renewal"
"""


@pytest.mark.slow
def test_what_left_the_config_leaves_the_report(project):
    def pages():
        report = project.run().report.parent
        return "".join(page.read_text() for page in report.rglob("*.html"))

    project.write("cases.csv", epidemics({"Staying": 0.02}))
    project.write("old.csv", epidemics({"Leaving": 0.02}, last_day="2021-01-01"))
    project.configure(BOTH, report=True)
    before = pages()
    project.configure(report=True)
    after = pages()
    for words in ("Leaving", "departed", "with a feed"):
        assert words in before
        assert words not in after
    assert "Staying" in after
