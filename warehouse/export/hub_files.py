"""Writes a model's files into a hub's folders: all of them, or none."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from .hub_answers import Block
from .hub_targets import Offer
from .hub_tasks import Hub, HubError, Round, listed

FORMATS = ("csv", "parquet")
ARROW_TYPES = {
    "character": pa.string(), "double": pa.float64(), "integer": pa.int32(),
    "logical": pa.bool_(), "Date": pa.date32(),
}  # fmt: skip
METADATA = """\
# Fill in every blank. The hub's model-metadata-schema.json says what each field may hold, and
# may ask for more. epitide does not write this file again. Its first export sent:
{sent}
team_name:
team_abbr: "{team}"
model_name:
model_abbr: "{model}"
model_contributors:
  - name:
    affiliation:
    email:
license:  # of the forecasts, such as CC-BY-4.0
designated_model:  # true or false: whether the hub may use it in its ensemble
data_inputs:
methods:  # in 200 characters
methods_long:
ensemble_of_models:  # true or false
ensemble_of_hub_models:  # true or false
"""


def existing_files(folder: Path, round_: Round) -> list[Path]:
    paths = (folder / f"{round_.id}-{folder.name}.{form}" for form in FORMATS)
    return [path for path in paths if path.exists()]


def round_path(folder: Path, round_: Round, asked: str | None) -> Path:
    accepted = [form for form in FORMATS if form in (round_.file_formats or FORMATS)]
    if not (forms := [form for form in accepted if asked in (None, form)]):
        raise HubError(f"it takes only {listed(round_.file_formats or [])} files")
    path = folder / f"{round_.id}-{folder.name}.{forms[0]}"
    for twin in set(existing_files(folder, round_)) - {path}:
        raise HubError(f"a hub takes one file a round, and there is {twin}; remove it first")
    if path.is_dir():
        raise HubError(f"{path} is a folder; remove it first")
    return path


@contextmanager
def all_or_none() -> Iterator[Callable[[Path], Path]]:
    """Gives a function that says where to write a file until the block has ended well."""
    partial: dict[Path, Path] = {}
    new_folders: list[Path] = []

    def staged(path: Path) -> Path:
        new_folders.extend(folder for folder in reversed(path.parents) if not folder.exists())
        path.parent.mkdir(parents=True, exist_ok=True)
        return partial.setdefault(path, path.with_name(f".{path.name}.partial"))

    try:
        yield staged
        for path, unfinished in partial.items():
            unfinished.replace(path)
    except BaseException:
        for unfinished in partial.values():
            unfinished.unlink(missing_ok=True)
        for folder in reversed(new_folders):
            with suppress(OSError):
                folder.rmdir()
        raise


def write_round(hub: Hub, blocks: list[Block], path: Path, suffix: str) -> int:
    """Says how many rows there are."""
    names = [*blocks[0].ids, "output_type", "output_type_id", "value"]
    rows = [
        ["NA" if cell is None else cell for cell in (*block.ids.values(), block.output_type, *each)]
        for block in blocks
        for each in block.values.items()
    ]
    if suffix == ".csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([names, *rows])
    else:
        columns = zip(names, zip(*rows, strict=True), strict=True)
        pq.write_table(pa.table({name: _typed(hub, name, cells) for name, cells in columns}), path)
    return len(rows)


def _typed(hub: Hub, name: str, cells: tuple[object, ...]) -> pa.Array:
    kind, texts = hub.column_type(name), [None if cell == "NA" else str(cell) for cell in cells]
    try:
        return pa.array(texts, pa.string()).cast(ARROW_TYPES[kind])
    except pa.ArrowInvalid:
        raise HubError(f"tasks.json types {name} as {kind}, which cannot hold its values") from None


def absent_metadata(folder: Path, model_id: str) -> Path | None:
    """Where the model's metadata belong, unless they are there."""
    paths = [folder / "model-metadata" / f"{model_id}.{ending}" for ending in ("yml", "yaml")]
    return None if any(path.exists() for path in paths) else paths[0]


def metadata(model_id: str, offers: list[Offer]) -> str:
    """A form with blanks, which a hub rejects until they are filled in."""
    team, model = model_id.split("-")
    sent = (f"#   {o.target!r}: the model {o.model!r} on the source {o.source!r}" for o in offers)
    return METADATA.format(sent="\n".join(sent), team=team, model=model)
