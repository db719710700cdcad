"""Reads a report's pages, and makes a warehouse with everything that can go on one."""

import json
from html.parser import HTMLParser

import pandas as pd
from project import Project, epidemics, install_plugins, plugins_from

AWKWARD_NAMES = [
    "<script>alert(1)</script>",
    "../x",
    "O'Brien; DROP TABLE cases",
    "=1+1",
    "தமிழ்நாடு",
]
MARKUP = "</script><img src=x onerror=alert(1)>'\""
GROWTH = {"Rising": 0.04, "Falling": -0.04, "Broken": 0.03, "Doubted": 0.03, "Disputed": 0.03}

OUTSIDE_PLUGINS = f'''
import numpy as np

MARKUP = {MARKUP!r}


class Told(Estimator):
    """Gives an Rt, and in places a growth, that the tests know. Fails in Broken on night two."""

    priority = 1000

    def fit(self, series, settings):
        if series.region == "Broken" and len(series.counts) > 74:
            raise RuntimeError("the solver gave up")
        rt = 0.7 if series.region in ("Falling", "Disputed") else 1.25
        rt = 1.0 if series.region == "Rising" and len(series.counts) <= 74 else rt
        rows = pd.DataFrame({{"quantity": "rt", "date": series.counts.index, "value": rt}})
        rows = rows.assign(lower=rt - 0.1, upper=rt + 0.1, kind="estimate")
        rows.loc[rows.index[-3:], "kind"] = "provisional"
        rows.loc[:2, "kind"] = "unreliable"
        growth = {{"Rising": 1.2 * (rt - 1), "Falling": -0.25, "../x": 0}}.get(series.region)
        if growth is not None:
            ends = {{"value": growth, "lower": growth - 0.05, "upper": growth + 0.05}}
            rows = pd.concat([rows, rows[3:].assign(quantity="weekly_growth", **ends)])
        return Result(rows, flag="The chains did not mix." if series.region == "Doubted" else None)


class Beds(Estimator):
    """Hospital beds, which epitide knows nothing of."""

    quantities = {{"beds": "Beds in use", MARKUP: MARKUP}}

    def fit(self, series, settings):
        days = series.counts.index
        rows = [
            {{"quantity": "beds", "date": days, "value": np.arange(len(days))}},
            {{"quantity": "beds", "date": days, "value": 5.0, "scenario": MARKUP}},
            {{"quantity": MARKUP, "date": days[::7], "value": -1e-9}},
            {{"quantity": "one_day", "date": days[-1:], "value": 1e200}},
        ]
        return Result(
            pd.concat(map(pd.DataFrame, rows)),
            pd.DataFrame({{"name": ["stay_days"], "value": 6.5, "label": MARKUP}}),
            pd.DataFrame({{"name": ["wards_seen"], "value": 12}}),
            notes=(MARKUP,),
        )


class Shift(Estimator):
    """A change point on day 20, and a score that depends on a setting."""

    class Settings(Estimator.Settings):
        miss: float = 0

    def fit(self, series, settings):
        days = series.counts.index[:40]
        score = -3 - settings.miss * (1 + np.arange(40) % 2)
        rows = [
            {{"quantity": "lambda", "date": days, "value": np.repeat([0.4, 0.1], 20)}},
            {{"quantity": "elpd_loo", "date": days, "value": score}},
        ]
        change = {{"name": "change_day_1", "label": "Curfew", "date": days[20], "value": 20}}
        change |= {{"lower": 18, "upper": 23}}
        change |= {{"prior_median": 19, "prior_lower": 10, "prior_upper": 28}}
        return Result(pd.concat(map(pd.DataFrame, rows)), pd.DataFrame([change]))
'''
CONFIG = """
[models.told]
[models.beds]
[models.baseline]
[models.cori]
regions = ["Disputed", "Rising"]
[models.seir_beta]
regions = ["Rising"]
[models.gamma_glm]
regions = ["Rising"]
[models.shift]
regions = ["Rising"]
[models.poor_shift]
estimator = "shift"
regions = ["Rising"]
miss = 1
"""


def two_nights(folder):
    """A week apart, with a revision, a backlog and a region that stops. Needs `prefect_api`."""
    project = Project(folder)
    cases = epidemics(GROWTH | dict.fromkeys([*AWKWARD_NAMES, "Stopped"], 0.0), days=81)
    age = (cases["date"].max() - cases["date"]).dt.days
    cases.loc[(cases["region"] == "Falling") & (age == 30), "cases"] = 9000
    cases = cases[(cases["region"] != "Stopped") | (age > 20)]
    first_day = cases["date"].min()
    phases = {"start": [first_day, first_day + pd.Timedelta(days=30)], "name": ["Open", MARKUP]}
    project.write("phases.csv", pd.DataFrame({"region": "", **phases, "strictness": [0.2, 0.6]}))
    project.configure(CONFIG, 'path = "cases.csv"\ninterventions = "phases.csv"', report=True)
    (site := folder / "site").mkdir()
    install_plugins(
        site, "report_plugins", OUTSIDE_PLUGINS, told="Told", beds="Beds", shift="Shift"
    )
    with plugins_from(site):
        earlier = cases[age[cases.index] >= 7].copy()
        earlier.loc[(earlier["region"] == "Rising") & (earlier["date"] == first_day), "cases"] = 150
        project.write("cases.csv", earlier)
        project.run()
        project.write("cases.csv", cases)
        project.summary = project.run()
        project.index = project.summary.report
    return project


class Element:
    def __init__(self, tag, attributes=()):
        self.tag, self.attributes, self.children = tag, dict(attributes), []

    @property
    def text(self):
        return " ".join("".join(self._strings()).split())

    def _strings(self):
        for child in self.children:
            if isinstance(child, str):
                yield child
            elif child.tag != "script":
                yield from child._strings()
                yield " " if child.tag in ("td", "th") else ""

    def all(self, tag=None, **attributes):
        for child in self.children:
            if isinstance(child, Element):
                if tag in (None, child.tag) and attributes.items() <= child.attributes.items():
                    yield child
                yield from child.all(tag, **attributes)

    def one(self, tag=None, **attributes):
        (found,) = self.all(tag, **attributes)
        return found


class _Tree(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("document")]

    def handle_starttag(self, tag, attributes):
        element = Element(tag, attributes)
        self.open[-1].children.append(element)
        if tag not in ("meta", "link", "input", "img", "br"):
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, text):
        self.open[-1].children.append(text)


def read_page(path):
    tree = _Tree()
    tree.feed(path.read_text(encoding="utf-8"))
    (document,) = tree.open
    return document


def table_rows(index):
    """The first page's rows, by region."""
    rows = read_page(index).one(id="regions").one("tbody").all("tr")
    return {row.one("a").text: row for row in rows}


def region_path(index, region):
    return index.parent / table_rows(index)[region].one("a").attributes["href"]


def drawn(page, within):
    """For each chart in the element, its lines by label, as the charts' script unpacks them."""
    curves = json.loads(page.one(id="data").children[0])["curves"]
    specs = [json.loads(figure.attributes["data-chart"]) for figure in within.all("figure")]
    return [{line["label"]: unpack(curves[line["curve"]]) for line in s["lines"]} for s in specs]


def unpack(curve):
    days = [(first + i, kind) for first, length, kind in curve["runs"] for i in range(length)]
    table = pd.DataFrame(days, columns=["date", "kind"])
    for name in curve.keys() - {"runs"}:
        table[name] = [float(text or "nan") for text in curve[name].split(",")]
    return table.set_index(pd.to_datetime(table.pop("date"), unit="D"))
