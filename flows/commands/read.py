"""`epitide read`: shows what a file means."""

import sys
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from epitide.flows.commands.flags import Counts, Dates, Year

if TYPE_CHECKING:
    from epitide.warehouse.readers import Reading, ReadOptions

FINDINGS_SHOWN_PER_RULE = 10

_FLAGS = {"columns": "column", "aliases": "alias"}


def read(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Files, globs or URLs of one source.")
    ],
    counts: Counts = None,
    dates: Dates = None,
    year: Year = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=NAME",
            help="The file's name for date, region, cases, deaths, recovered, status or value.",
        ),
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Read only such rows.")
    ] = None,
    alias: Annotated[
        list[str] | None, typer.Option(metavar="OLD=NEW", help="Rename a region.")
    ] = None,
    region: Annotated[
        str, typer.Option(help="The name of the region of a file that has no region column.")
    ] = "all",
    measure: Annotated[
        Literal["cases", "deaths", "recovered"] | None,
        typer.Option(help="What the numbers count, where the file does not say."),
    ] = None,
    sum_rows: Annotated[
        bool, typer.Option("--sum-rows", help="Add up rows of one region and date.")
    ] = False,
    line_list: Annotated[bool, typer.Option("--line-list", help="Each row is one case.")] = False,
    sheet: Annotated[
        str | None, typer.Option(help="The sheet of a workbook, or the file of a zip archive.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="A code page, such as cp1251.")] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")
    ] = None,
) -> None:
    """Print what a file means, as daily counts in CSV. What was detected goes to stderr."""
    from epitide.warehouse.readers import fetch, read_counts

    options = _options(
        counts=counts,
        dates=dates,
        year=year,
        columns=_pairs(column, "--column"),
        where=_pairs(where, "--where"),
        aliases={old: new[-1] for old, new in _pairs(alias, "--alias").items()},
        region=region,
        measure=measure,
        sum_rows=sum_rows,
        line_list=line_list,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    reading = read_counts(fetch(files), options)
    _print_remarks(reading)
    _print_counts(reading)


def _pairs(arguments: list[str] | None, flag: str) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for argument in arguments or []:
        name, equals, value = argument.partition("=")
        if not equals:
            raise typer.BadParameter(f"{argument!r} is not NAME=VALUE", param_hint=flag)
        pairs.setdefault(name.strip(), []).append(value)
    return pairs


def _options(**values: Any) -> "ReadOptions":
    from pydantic import ValidationError

    from epitide.warehouse.readers import ReadOptions

    try:
        return ReadOptions(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])
        message = problem["msg"].removeprefix("Value error, ")
        raise typer.BadParameter(message, param_hint=f"--{_FLAGS.get(key, key)}") from None


def _print_remarks(reading: "Reading") -> None:
    lines = list(reading.notes)
    for rule, findings in reading.findings.groupby("rule", sort=False):
        shown = findings.head(FINDINGS_SHOWN_PER_RULE)
        places = (shown["region"] + ", " + shown["date"].dt.strftime("%Y-%m-%d") + ": ").fillna("")
        lines += list(
            shown["severity"] + ": " + places + shown["detail"] + " (" + shown["action"] + ")"
        )
        if len(findings) > len(shown):
            lines.append(f"... and more of the kind {rule}.")
    typer.echo("\n".join(lines), err=True)


def _print_counts(reading: "Reading") -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    from epitide.warehouse.readers import daily_counts

    # By Arrow, which is far faster than pandas, and in UTF-8 whatever the locale.
    table = pa.Table.from_pandas(daily_counts(reading), preserve_index=False)
    sys.stdout.buffer.write(",".join(table.column_names).encode() + b"\n")
    for batch in table.to_batches(max_chunksize=100_000):
        date, region, *counts = batch.columns
        region = region.dictionary_encode()
        names = pc.replace_substring(region.dictionary, '"', '""')
        region = pc.replace_substring_regex(names, '^(.*[,"].*)$', r'"\1"').take(region.indices)
        cells = [date.cast(pa.date32()), region, *(count.cast(pa.int64()) for count in counts)]
        texts = [cell.cast(pa.string()).fill_null("") for cell in cells]
        lines = pc.binary_join_element_wise(*texts, ",").to_pylist()
        sys.stdout.buffer.write("\n".join([*lines, ""]).encode())
    sys.stdout.buffer.flush()
