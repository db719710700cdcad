"""Lays a result out as it is stored. Workers do this, to spare the one process that writes."""

from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from epitide.common.columns import Columns, is_empty, row_count, rows_at, to_arrow

SHARED = "block_estimates"
SHARED_COLUMNS = [
    "quantity", "scenario", "date", "kind", "value", "lower", "upper",
    "q025", "q05", "q10", "q25", "q50", "q75", "q90", "q95", "q975",
]  # fmt: skip


class Packed(NamedTuple):
    """One table's rows as an Arrow stream, with a batch for each of `quantities`."""

    stream: bytes
    quantities: list[str]
    rows: int

    def batches(self) -> Iterable[tuple[str, pa.RecordBatch]]:
        return zip(self.quantities, pa.ipc.open_stream(self.stream), strict=True)


def pack(tables: Mapping[str, Columns]) -> dict[str, Packed]:
    """By the warehouse's table, if it gets rows. Forecasts, and rows with the hubs' other
    quantiles, are a fit's own; the other estimates go into blocks, which fits share."""
    packed = {
        name: _packed(rows, [""], [row_count(rows)])
        for name, rows in tables.items()
        if name != "estimates" and row_count(rows)
    }
    estimates = tables["estimates"]
    others = np.array([column for name, column in estimates.items() if name not in SHARED_COLUMNS])
    is_own = (estimates["kind"] == "forecast") | ~is_empty(others).all(axis=0)
    codes, quantities = pd.factorize(estimates["quantity"])
    order = np.argsort(codes, kind="stable")
    for name, columns, rows in [
        ("estimates", estimates, order[is_own[order]]),
        (SHARED, {name: estimates[name] for name in SHARED_COLUMNS}, order[~is_own[order]]),
    ]:
        if rows.size:
            present, lengths = np.unique(codes[rows], return_counts=True)
            packed[name] = _packed(rows_at(columns, rows), [*quantities[present]], [*lengths])
    return packed


def _packed(rows: Columns, quantities: list[str], lengths: list[int]) -> Packed:
    batch, sink = to_arrow(rows), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        for length, end in zip(lengths, accumulate(lengths), strict=True):
            writer.write_batch(batch.slice(end - length, length))
    return Packed(sink.getvalue().to_pybytes(), quantities, len(batch))


def joined(by_fit: Mapping[int, Packed]) -> pa.Table:
    """With `fit_id`. Numbers of one quantity pack best side by side, so they come together."""
    found: dict[str, list[tuple[int, pa.RecordBatch]]] = {}
    for fit_id, packed in by_fit.items():
        for quantity, batch in packed.batches():
            found.setdefault(quantity, []).append((fit_id, batch))
    fit_ids, batches = zip(*(pair for pairs in found.values() for pair in pairs), strict=True)
    rows = pa.Table.from_batches(batches).combine_chunks()
    return rows.append_column("fit_id", pa.array(np.repeat(fit_ids, list(map(len, batches)))))


def as_lists(samples: pa.Table) -> pa.Table:
    """A row for each fit, quantity and date, from rows whose samples count up from 1 in each."""
    starts = np.flatnonzero(samples["sample"].to_numpy() == 1)
    offsets = pa.array([*starts, len(samples)], pa.int32())
    draws = pa.ListArray.from_arrays(offsets, samples["value"].combine_chunks())
    return samples.drop_columns(["sample", "value"]).take(starts).append_column("draws", draws)
