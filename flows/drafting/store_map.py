"""Stores the shapes of a source's map. A file that cannot be used costs only the map."""

from pathlib import Path

import pandas as pd

from epitide.common.findings import Finding, findings_table
from epitide.common.messages import plural
from epitide.flows.stages.load import Source
from epitide.flows.terminal import Narrator
from epitide.warehouse.connection import records
from epitide.warehouse.readers import ReadError
from epitide.warehouse.store.counts import replace_source_rows
from epitide.warehouse.store.data_issues import record_findings
from .draft import Draft

PLACES = """SELECT region, name, is_total FROM regions WHERE source = ? AND stratum IS NULL
ORDER BY region"""


def store_map(draft: Draft, source: Source, cache: Path | None, narrator: Narrator) -> None:
    shapes, findings = pd.DataFrame(), list[Finding]()
    if source.config.boundaries:
        from epitide.flows.stages.map_shapes import read_map

        places = records(draft.connection, PLACES, [source.name])
        totals = {place["region"] for place in places if place["is_total"]}
        try:
            names = {place["region"]: place["name"] for place in places}
            shapes, findings = read_map(source.config.boundaries, names, cache)
            findings = [finding for finding in findings if finding.region not in totals]
        except ReadError as error:
            detail = f"There is no map, as the file of its outlines cannot be used. {error}"
            findings = [Finding("unusable_boundaries", "warning", "no map", detail)]
            narrator.warn(f"{source.name}: the report has no map. {error}")
        if missing := sum(finding.region is not None for finding in findings):
            narrator.warn(f"{source.name}: the map lacks {plural(missing, 'region')}")
    replace_source_rows(draft.connection, "map_shapes", source.name, shapes)
    record_findings(draft.connection, draft.run_id, source.name, "map", [findings_table(findings)])
