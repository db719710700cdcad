"""Writes the assets, the pages of regions and places that changed, and last the first page."""

import gzip
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import groupby
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from epitide.common.digest import digest
from epitide.flows.execution.pool import POOL, releasing_workers, worker_count
from epitide.flows.reporting import answer, outlooks, thresholds, wording
from epitide.warehouse.connection import Connection
from epitide.warehouse.read_only import connect_for_reading, path_of
from epitide.warehouse.store.declarations import read_declarations
from . import filters, glyphs
from .details import read_details, split
from .folder import ReportFolder
from .overview import read_overview
from .places import read_places
from .regions import Region, read_regions
from .sections import lay_out

PACKAGE = Path(__file__).parent
INDEX = "index.html"
PART_REGIONS = 512
"""Their counts fit in memory, and their pages repay starting a worker."""


def write_report(
    connection: Connection,
    folder: Path,
    rebuild: bool = False,
    workers: int | None = 1,
    home: str | None = None,
) -> Path:
    """Bring the report in `folder` up to date, and return its first page.

    workers: None is one for each core. Each opens the warehouse, so `connection` must be read-only.
    home: the code or name of the place that the first page opens on. None is the total.
    """
    code = _code_digest()
    regions = read_regions(connection)
    places = read_places(regions)
    assets = {path.relative_to(PACKAGE).as_posix(): path for path in _files("assets/**/*.*")}
    stamps = dict.fromkeys([INDEX, *assets], code)
    declared = digest(read_declarations(connection))
    stamps |= {region.page: digest(code, declared, region.fingerprint) for region in regions}
    stamps |= {place.page: digest(code, place.fingerprint) for place in places}
    site = ReportFolder(folder, stamps)
    outdated = set(stamps) if rebuild else site.outdated()

    for name in outdated.intersection(assets):
        site.write(name, assets[name].read_text(encoding="utf-8"))
    changed = sorted((r for r in regions if r.page in outdated), key=lambda region: region.key)
    sources = [list(own) for _, own in groupby(changed, key=lambda region: region.source)]
    parts = [part for own in sources for part in split(own, PART_REGIONS)]

    def overviews() -> str:
        """Writes the places' pages, and returns the first page."""
        page = _templates(code).get_template("place.html.jinja")
        for place in (place for place in places if place.page in outdated):
            site.write(place.page, page.render(place.contents()))
        overview = read_overview(connection, regions, home)
        return _templates(code).get_template("index.html.jinja").render(overview)

    if len(changed) > PART_REGIONS and worker_count(workers) > 1:
        work = partial(_write_apart, path_of(connection), site, code)
        with releasing_workers(), ThreadPoolExecutor(1) as meanwhile:
            rendering = meanwhile.submit(overviews)
            POOL.share_out(work, parts, workers)
        first_page = rendering.result()
    else:
        for part in parts:
            _write_pages(connection, site, code, part)
        first_page = overviews()
    site.write(INDEX, first_page)
    site.remove_obsolete()
    return folder / INDEX


def _write_apart(warehouse: Path, site: ReportFolder, code: str, regions: list[Region]) -> None:
    with connect_for_reading(warehouse) as connection:
        connection.execute("SET threads = 1")  # the other workers have the other cores
        _write_pages(connection, site, code, regions)


def _write_pages(
    connection: Connection, site: ReportFolder, code: str, regions: list[Region]
) -> None:
    page = _templates(code).get_template("region.html.jinja")
    for region, details in read_details(connection, regions):
        layout = lay_out(region, details)
        site.write(region.page, page.render(region=region, details=details, layout=layout))


def _packed(html: str) -> str:
    """For table.js to unpack. Rows shrink to a fifth, which keeps a page of thousands small."""
    return b64encode(gzip.compress(html.encode(), 6, mtime=0)).decode()


def _files(pattern: str) -> list[Path]:
    return sorted(PACKAGE.glob(pattern))


def _code_digest() -> str:
    files = [*_files("*.py"), *_files("templates/*.jinja"), *_files("assets/**/*.*")]
    return digest(*(path.read_bytes() for path in [*files, *sorted(PACKAGE.parent.glob("*.py"))]))


@cache
def _templates(code: str) -> Environment:
    templates = Environment(
        loader=FileSystemLoader(PACKAGE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters.update(filters.FILTERS, packed=_packed)
    templates.globals.update(
        glyphs=glyphs, say=wording, judged=thresholds, ahead=outlooks, version=code[:8],
        headings=answer.HEADINGS, latest=answer.latest,
    )  # fmt: skip
    return templates
