"""The commands that read the warehouse."""

import csv
import io
import json
import math
import sys
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from epitide.common.errors import UsageError
from epitide.common.messages import CONTROL_CHARACTERS
from epitide.flows.config.file import find_config, find_warehouse
from . import flags
from .streams import for_stdout, unguarded

TABLE_ROWS = 1000


def sql(
    query: Annotated[str, Argument(help='For example "FROM rt_latest". Use - to read stdin.')],
    warehouse: flags.WarehousePath = None,
    config: flags.ConfigPath = None,
    output_format: Annotated[Literal["table", "csv", "json"], Option("--format")] = "table",
) -> None:
    """Run a read-only query."""
    from epitide.warehouse.queries import select
    from epitide.warehouse.read_only import reading

    with reading(find_warehouse(warehouse, config)) as connection:
        names, rows = select(connection, sys.stdin.read() if query == "-" else query)
    if output_format == "csv":
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([names, *rows])
        unguarded(sys.stdout).write(for_stdout(text.getvalue()))
    elif output_format == "json":
        objects = [dict(zip(names, map(_as_json, row), strict=True)) for row in rows]
        dumped = json.dumps(objects, ensure_ascii=False, default=str)
        print(CONTROL_CHARACTERS.sub(lambda found: json.dumps(found[0])[1:-1], dumped))
    else:
        from epitide.flows.terminal import cell_table, plain_console

        plain_console().print(cell_table(names, rows[:TABLE_ROWS]))
        if len(rows) > TABLE_ROWS:
            print(f"... and {len(rows) - TABLE_ROWS:,} more rows; --format csv gives them all")


def _as_json(cell: object) -> object:
    if isinstance(cell, float | Decimal):
        return float(cell) if math.isfinite(cell) else None
    return cell.isoformat() if isinstance(cell, date) else cell


def export(
    what: Annotated[str, Argument(metavar="VIEW_OR_QUERY", help="A view's name, or a query.")],
    output: Annotated[
        Path, Option("--output", "-o", help="The file to write; with --hub, the folder.")
    ],
    output_format: Annotated[
        Literal["csv", "parquet", "hubverse"] | None,
        Option("--format", help="hubverse is for forecasts. [default: by the file's ending]"),
    ] = None,
    model: Annotated[str | None, Option(help="Only this model's rows.")] = None,
    source: Annotated[str | None, Option(help="Only this source's rows.")] = None,
    origin: Annotated[
        date | None,
        Option(parser=flags.parse_day, metavar="DATE", help="Only forecasts made from this day."),
    ] = None,
    warehouse: flags.WarehousePath = None,
    config: flags.ConfigPath = None,
    hub: Annotated[
        Path | None, Option(help="A hub's tasks.json: write what it accepts, one file a round.")
    ] = None,
    target: Annotated[
        list[str] | None,
        Option(
            metavar="TARGET[=SOURCE]",
            help="One of the hub's targets. May be repeated. [default: all that can be served]",
        ),
    ] = None,
    model_id: Annotated[
        str | None, Option(help="TEAM-MODEL, your name at the hub. [default: epitide-MODEL]")
    ] = None,
    round_id: Annotated[
        str | None,
        Option("--round", help="Only this round, even from late data or if it has closed."),
    ] = None,
) -> None:
    """Write a view or a query to CSV or Parquet, or forecasts in the hubverse format."""
    from epitide.warehouse.export.rows import export_rows
    from epitide.warehouse.read_only import reading

    if hub:
        from epitide.warehouse.export.hub_export import HubExport, export_to_hub

        if what != "forecasts":
            raise UsageError("--hub is for forecasts: `epitide export forecasts --hub ...`")
        form = None if output_format == "hubverse" else output_format
        wanted = HubExport(
            hub, target or [], output, source, model, origin, round_id, model_id, form
        )
        with reading(find_warehouse(warehouse, config)) as connection:
            print(*export_to_hub(connection, wanted), sep="\n", file=sys.stderr)
        return
    if target or model_id or round_id:
        raise UsageError("--target, --model-id and --round need --hub, the hub's tasks.json")
    filters = {"model": model, "source": source, "origin": origin}
    with reading(find_warehouse(warehouse, config)) as connection:
        rows = export_rows(
            connection, what, output, output_format,
            {column: value for column, value in filters.items() if value is not None},
        )  # fmt: skip
    print(f"Wrote {rows:,} rows to {output}", file=sys.stderr)


def report(
    output: Annotated[
        Path | None, Option("--output", "-o", help="[default: NAME-report beside the warehouse]")
    ] = None,
    warehouse: flags.WarehousePath = None,
    config: flags.ConfigPath = None,
) -> None:
    """Build the report again from the warehouse."""
    from epitide.flows.config.keys import load_config
    from epitide.flows.reporting.site import write_report
    from epitide.warehouse.read_only import reading

    settings = load_config(find_config(config), warehouse)
    with reading(settings.warehouse) as connection:
        folder, workers = output or settings.report_folder, settings.execution.workers
        print(write_report(connection, folder, True, workers, settings.report.home))


def bulletin(
    output: Annotated[Path, Option("--output", "-o", help="The file to write: .pdf or .html")],
    region: Annotated[
        str | None, Option(help="A place's code or name. [default: report.home, else the total]")
    ] = None,
    notes: Annotated[
        Path | None, Option(help="A text file of your own remarks. [default: report.notes]")
    ] = None,
    warehouse: flags.WarehousePath = None,
    config: flags.ConfigPath = None,
) -> None:
    """Write one place's week across all sources, on two pages or fewer."""
    from epitide.flows.config.keys import load_config
    from epitide.flows.reporting.bulletin import read_notes, write_bulletin
    from epitide.warehouse.read_only import reading

    settings, say = load_config(find_config(config), warehouse), partial(print, file=sys.stderr)
    remarks = read_notes(path) if (path := notes or settings.report.notes) else None
    with reading(settings.warehouse) as connection:
        place, paper = region or settings.report.home, settings.report.paper
        write_bulletin(connection, output, place, remarks, paper, say)
    say(f"Wrote {output}")


def plot(
    output: Annotated[Path, Option("--output", "-o", help="The file to write: .png, .svg or .pdf")],
    region: Annotated[
        list[str] | None,
        Option(help="Its code or name, in any source. May be repeated. [default: all]"),
    ] = None,
    source: Annotated[str | None, Option(help="Only this source's regions.")] = None,
    days: Annotated[
        int | None, Option(min=1, help="How far back to draw. [default: by the data's period]")
    ] = None,
    warehouse: flags.WarehousePath = None,
    config: flags.ConfigPath = None,
) -> None:
    """Draw one region's values, forecast and Rt, or a small chart for each of several."""
    from epitide.flows.reporting import plots
    from epitide.warehouse.read_only import reading

    if output.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UsageError(f"--output {output} must end in .png, .svg or .pdf")
    with reading(find_warehouse(warehouse, config)) as connection:
        figure = plots.plot(connection, region or [], source, days)
    output.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(output)
    print(f"Wrote {output}", file=sys.stderr)


def schema(warehouse: flags.WarehousePath = None, config: flags.ConfigPath = None) -> None:
    """Describe every view and column, as Markdown."""
    from epitide.warehouse.read_only import reading
    from epitide.warehouse.schema import schema_reference

    with reading(find_warehouse(warehouse, config)) as connection:
        print(schema_reference(connection), end="")
