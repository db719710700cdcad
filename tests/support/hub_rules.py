"""Checks a submission against a tasks.json by brute force, sharing no code with the export.

It follows versions 4 to 6 of the schema, and reads `required` as hubverse's hubValidations does.
"""

import json
import re
from itertools import product

import pandas as pd
from hubdata import connect_hub

OUTPUT = ["output_type", "output_type_id"]


def texts(values, *parts):
    return [str(value) for part in parts for value in values.get(part) or []]


def faults(tasks, path):
    """Every rule that the file breaks."""
    name = re.fullmatch(r"(\d{4}-\d\d-\d\d|\w+)-(\w+-\w+)\.(csv|parquet)", path.name)
    if not name or path.parts[-3:-1] != ("model-output", name[2]):
        return ["file name"]
    found = [group for group in tasks["rounds"] if name[1] in round_ids(group)]
    if len(found) != 1:
        return ["round"]
    (group,) = found
    rows = read(path)
    ids = list(group["model_tasks"][0]["task_ids"])
    if list(rows) != [*ids, *OUTPUT, "value"] or rows.empty:
        return ["columns"]
    broken = task_faults(rows, ids, group)
    if group["round_id_from_variable"] and set(rows[group["round_id"]]) != {name[1]}:
        broken.add("round")
    if name[3] not in group.get("file_format", [name[3]]):
        broken.add("file format")
    if rows.duplicated([*ids, *OUTPUT]).any():
        broken.add("duplicates")
    if {"reference_date", "horizon", "target_end_date"} <= set(ids):
        ends = pd.to_datetime(rows["target_end_date"], format="%Y-%m-%d", errors="coerce")
        days = ends - pd.to_datetime(rows["reference_date"])
        horizons = pd.to_numeric(rows["horizon"], errors="coerce")
        if ((days.dt.days != 7 * horizons) & horizons.notna()).any():
            broken.add("horizon")
    return sorted(broken)


def task_faults(rows, ids, group):
    broken, matched = set(), pd.Series(False, rows.index)
    sample_ids = set()
    for task in group["model_tasks"]:
        inside = pd.Series(True, rows.index)
        for column, values in task["task_ids"].items():
            inside &= rows[column].isin(texts(values, "required", "optional") or ["NA"])
        for kind, output in task["output_type"].items():
            allowed = texts(output.get("output_type_id", {}), "required", "optional") or ["NA"]
            own = inside & (rows["output_type"] == kind)
            if kind != "sample":
                own &= rows["output_type_id"].isin(allowed)
            elif own.any():
                broken |= sample_faults(rows[own], ids, output["output_type_id_params"])
                if sample_ids & (used := set(rows["output_type_id"][own])):
                    broken.add("sample in two tasks")
                sample_ids |= used
            matched |= own
            broken |= value_faults(rows[own], ids, kind, output["value"])
        if lacks_required(rows[inside], task, group):
            broken.add("required")
    if not matched.all():
        broken.add("combination")
    return broken


def read(path):
    if path.suffix == ".csv":
        return pd.read_csv(path, dtype=str, keep_default_na=False)
    return pd.read_parquet(path, dtype_backend="numpy_nullable").astype(str).fillna("NA")


def round_ids(group):
    if not group["round_id_from_variable"]:
        return [group["round_id"]]
    lists = (task["task_ids"][group["round_id"]] for task in group["model_tasks"])
    return [text for values in lists for text in texts(values, "required", "optional")]


def value_faults(rows, ids, kind, limits):
    values, broken = rows["value"].astype(float), set()
    if not values.between(limits.get("minimum", -1e308), limits.get("maximum", 1e308)).all():
        broken.add("range")
    if limits["type"] == "integer" and (values % 1 != 0).any():
        broken.add("integer")
    if kind == "quantile":
        ordered = rows.assign(value=values, level=rows["output_type_id"].astype(float))
        if (ordered.sort_values("level").groupby(ids)["value"].diff() < 0).any():
            broken.add("ascending")
    if kind == "pmf":
        sums = rows.assign(value=values).groupby(ids)["value"].sum()
        if ((sums - 1).abs() > 1.5e-8).any():  # the tolerance of R's all.equal
            broken.add("sum")
    return broken


def sample_faults(rows, ids, rules):
    """Samples must have the hub's very compound set, though hubValidations forgives a coarser."""
    compound = rules.get("compound_taskid_set", ids)
    rows = rows.assign(
        unit=joined(rows, compound), rest=joined(rows, [n for n in ids if n not in compound])
    )
    samples, names = rows.groupby("output_type_id"), rows["output_type_id"]
    sizes = rows.groupby("unit")["output_type_id"].nunique()
    least, most = rules["min_samples_per_task"], rules["max_samples_per_task"]
    holds = {
        "compound set": (samples["unit"].nunique() == 1).all(),
        "sample span": (samples["rest"].nunique() == rows["rest"].nunique()).all(),
        "sample count": sizes.nunique() == 1 and least <= sizes.iloc[0] <= most,
        "sample id": names.str.len().max() <= rules.get("max_length", 99)
        and (rules["type"] != "integer" or names.str.fullmatch(r"\d+").all()),
    }
    return {rule for rule, is_kept in holds.items() if not is_kept}


def joined(rows, columns):
    return rows.groupby(columns).ngroup() if columns else 0


def lacks_required(rows, task, group):
    """Any row, with a required value put in any one column, must be in the file too."""
    free = [name for name in task["task_ids"] if name not in (group["round_id"], "target_end_date")]
    required = {name: texts(task["task_ids"][name], "required") for name in free}
    if rows.empty:
        # With an optional task id, no one row is required until another is given.
        is_whole = all(required[n] or not texts(task["task_ids"][n], "optional") for n in free)
        return is_whole and any(output["is_required"] for output in task["output_type"].values())
    rows = rows.assign(
        output_type_id=rows["output_type_id"].mask(rows["output_type"] == "sample", "NA")
    )
    present = set(rows[[*free, *OUTPUT]].drop_duplicates().itertuples(index=False, name=None))
    wanted = set()
    for row in present:
        for place, name in enumerate(free):
            wanted |= {(*row[:place], value, *row[place + 1 :]) for value in required[name]}
    for kind, output in task["output_type"].items():
        units = {row[:-2] for row in present if output["is_required"] or row[-2] == kind}
        levels = texts(output.get("output_type_id", {}), "required") or ["NA"]
        wanted |= {(*unit, kind, level) for unit, level in product(units, levels)}
    return bool(wanted - present)


def read_back(tasks, folder, form):
    """The folder as hubverse's own package reads it, and the schema that it expects."""
    (folder / "hub-config").mkdir(exist_ok=True)
    (folder / "hub-config/tasks.json").write_text(json.dumps(tasks))
    (folder / "hub-config/admin.json").write_text(json.dumps({"file_format": [form]}))
    hub = connect_hub(folder)
    return hub.to_table().to_pandas(), hub.schema
