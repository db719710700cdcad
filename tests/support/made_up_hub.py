"""A made-up hub, whose rounds are Saturdays that fall due on the Wednesday before."""

import json
from datetime import date, timedelta

import pandas as pd
from hub_rules import faults, read_back

from epitide.plugins import Result
from epitide.plugins.contract import HUB_QUANTILES
from epitide.plugins.results import check_result
from epitide.warehouse.export.hub_export import HubExport, export_to_hub
from epitide.warehouse.store.fits import FitStore
from epitide.warehouse.store.packing import pack

SATURDAY = date(2030, 1, 5)
FIRST, SECOND = "2030-01-12", "2030-01-19"
SIZES = {"01": 100, "N": 1000, "Atlantis": 10}


def week(number):
    return SATURDAY + timedelta(weeks=number)


def optional(*values):
    return {"required": None, "optional": list(values)}


def required(*values, **more):
    return {"required": list(values), "optional": None} | more


def store(db, model, origin, regions=SIZES, quantity="weekly_cases", paths=None, **fit):
    """The quantile at level p, n weeks ahead, is the region's size times n + p. `paths` has the
    samples of each n."""
    samples = pd.DataFrame(
        {
            "quantity": quantity,
            "date": origin + timedelta(weeks=n),
            "sample": number,
            "value": value,
        }
        for n, values in (paths or {}).items()
        for number, value in enumerate(values, 1)
    )
    for region in regions:
        rows = [
            {"quantity": quantity, "kind": "forecast", "date": origin + timedelta(weeks=n)}
            | {
                name: SIZES[region] * (n + p)
                for name, p in (HUB_QUANTILES | {"value": 0.5}).items()
            }
            for n in (1, 2, 3)
        ]
        store_result(db, model, origin, region, Result(pd.DataFrame(rows), samples=samples), **fit)


def store_result(db, model, origin, region, result, run_id=1, **given):
    fits = FitStore(db, run_id)
    fit = {
        "fit_id": fits.reserve_id(), "model": model, "estimator": "e", "source": "feed",
        "region": region, "data_through": origin, "status": "ok", "notes": [], "seconds": 0,
        "cpu_seconds": 0, "settings": "{}", "input_hash": "", "data_hash": "", "weekly_cases": 0,
    }  # fmt: skip
    fits.add(fit | given, pack(check_result(result).tables))
    fits.show_used(only_if_newer=True)


class MadeUpHub:
    def __init__(self, db, folder):
        self.db, self.path, self.folder = db, folder / "tasks.json", folder / "out"
        self.ids = {
            "reference_date": optional(FIRST, SECOND, "2030-01-26"),
            "location": optional("01", "North", "South"),
            "target": optional("admissions"),
            "horizon": optional(-1, 0, 1, 2, 3),
            "target_end_date": optional(*(str(week(n)) for n in range(9))),
        }
        self.quantile = {
            "output_type_id": required(0.01, 0.5, 0.85),
            "is_required": True,
            "value": {"type": "double", "minimum": 0},
        }
        self.outputs = {"quantile": self.quantile}
        self.about = {
            "target_id": "admissions", "target_keys": {"target": "admissions"},
            "target_units": "count", "target_type": "continuous", "is_step_ahead": True,
            "time_unit": "week",
        }  # fmt: skip
        self.task = {
            "task_ids": self.ids, "output_type": self.outputs, "target_metadata": [self.about],
        }  # fmt: skip
        self.round = {
            "round_id_from_variable": True, "round_id": "reference_date",
            "model_tasks": [self.task],
            "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
        }  # fmt: skip
        self.tasks = {"rounds": [self.round]}

    def export(self, targets=("admissions",), **options):
        self.path.write_text(json.dumps(self.tasks))
        wanted = HubExport(self.path, targets, self.folder, **options)
        self.said = " ".join(export_to_hub(self.db, wanted))
        assert [faults(self.tasks, path) for path in self.files] == [[]] * len(self.files)
        return read_back(self.tasks, self.folder, self.files[0].suffix[1:])[0]

    @property
    def files(self):
        return sorted(self.folder.glob("model-output/*/*"))


def measuring(hub, unit, label, per=None):
    hub.db.execute(
        "UPDATE epitide_private.loads SET unit = ?, label = ?, per = ?", [unit, label, per]
    )
    hub.db.execute("UPDATE epitide_private.estimates SET quantity = 'weekly_value'")
    hub.db.execute("UPDATE epitide_private.fits SET worth = 100")
