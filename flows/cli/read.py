"""`epitide read`: shows what a file means."""

import sys
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .flags import parse_day
from .reading_flags import given_keys, with_reading_flags
from .streams import for_stdout

if TYPE_CHECKING:
    import pyarrow as pa

    from epitide.warehouse.readers import Reading

FINDINGS_SHOWN_PER_RULE = 10


@with_reading_flags
def read(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Files, globs or URLs of one source.")
    ],
    region: Annotated[
        str | None, typer.Option(help="A name for the region of a file that has no region column.")
    ] = None,
    as_of: Annotated[
        date | None,
        typer.Option(
            parser=parse_day, metavar="DATE", help="The version known then. [default: newest]"
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Print what a file means, as each period's numbers in CSV. What was detected is on stderr."""
    from epitide.flows.config.source_options import SourceOptions
    from epitide.flows.stages import load
    from epitide.warehouse.readers import fetch

    options = SourceOptions(**given_keys(region=region, **flags))
    reading = load.read(options, fetch(files))
    _print_remarks(reading)
    _print_counts(reading.as_of(as_of) if as_of else reading)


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
        day, region, *counts = batch.columns
        region = region.dictionary_encode()
        names = pc.replace_substring(region.dictionary, '"', '""')
        region = pc.replace_substring_regex(names, '^(.*[,"].*)$', r'"\1"').take(region.indices)
        cells = [day.cast(pa.date32()), region, *map(_as_numbers, counts)]
        texts = [cell.cast(pa.string()).fill_null("") for cell in cells]
        lines = pc.binary_join_element_wise(*texts, ",").to_pylist()
        sys.stdout.buffer.write(for_stdout("\n".join([*lines, ""])).encode())
    sys.stdout.buffer.flush()


def _as_numbers(column: "pa.Array") -> "pa.Array":
    """Whole numbers in full, where Arrow would write a large one with an exponent."""
    import pyarrow as pa

    try:
        return column.cast(pa.int64())
    except pa.ArrowInvalid:
        return column
