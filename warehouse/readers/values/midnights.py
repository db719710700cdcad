"""Gives back its day to a local midnight that was written in UTC, as 22:00 of the day before."""

import datetime as dt
import re
from collections.abc import Collection
from zoneinfo import ZoneInfo, available_timezones

from epitide.common.findings import Finding
from ..errors import setting, shown
from ..limits import MOST_TIMES
from ..read_options import ReadOptions
from ..remarks import Remarks

Meanings = dict[str, dt.date | None]

_CLOCK = re.compile(
    r"(?<![\d:+-])(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])m ?)?"
    r"(z|(?:utc|gmt)?[+]00(?::?00)?|utc|gmt)?(?: \d{4})?$",
    re.IGNORECASE,
)
_UNIX = re.compile(r"(\d{10})(?:\d{3}){0,3}(?:\.0+)?")
_REPORTING_HOURS = {dt.time(12), dt.time(17), dt.time(18)}
"""Midnight somewhere, but as likely the hour of a daily report. A judgement."""


def local_days(meanings: Meanings, options: ReadOptions, name: str, remarks: Remarks) -> Meanings:
    """Each text's day in the zone that is set, or in which all of the times are midnight."""
    moments: dict[str, dt.datetime] = {}
    times: set[dt.time] = set()
    for text, day in meanings.items():
        moment = _moment(text, day) if day else None
        if moment and (moment.tzinfo or not options.timezone):
            moments[text] = moment
            times.add(moment.time())
        if day and not options.timezone and (not moment or len(times) > 2 * MOST_TIMES):
            return meanings
    if options.timezone and moments:
        remarks.detect(f"times in UTC are dated in {options.timezone}, as set")
    zone = ZoneInfo(options.timezone) if options.timezone else _guess(moments, name, remarks)
    if zone is None:
        return meanings
    return meanings | {text: _in_zone(moment, zone).date() for text, moment in moments.items()}


def _moment(text: str, day: dt.date) -> dt.datetime | None:
    """With a zone if the text is in UTC. None without a time, and in any other zone."""
    if unix := _UNIX.fullmatch(text):
        return dt.datetime.fromtimestamp(int(unix[1]), dt.UTC)
    if not (clock := _CLOCK.search(text)):
        return None
    hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:3])
    hours = hours % 12 + 12 * (clock[4].lower() == "p") if clock[4] else hours
    start = dt.datetime.combine(day, dt.time(), dt.UTC if clock[5] else None)
    return start + dt.timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _guess(moments: dict[str, dt.datetime], name: str, remarks: Remarks) -> ZoneInfo | None:
    """Only east of Greenwich does midnight fall on another day in UTC."""
    # A period may end a second before midnight.
    starts = {text: moment for text, moment in moments.items() if moment.minute != 59}
    times = {moment.time() for moment in starts.values()}
    if not times or max(times).hour < 11 or any(t.minute % 15 or t.second for t in times):
        return None
    text, last = max(starts.items(), key=lambda item: item[1].time())
    is_proven = len(times) > 1  # by times that change just when some place's clocks do
    if not (is_proven or last.tzinfo) or not (zone := _zone_of_midnights(starts.values())):
        return None
    if not is_proven and times <= _REPORTING_HOURS:
        detail = (
            f"{name}: {shown(text)} is read as a time on that day. If it is local midnight "
            f"written in UTC, pass {setting('timezone', 'AREA/CITY')}"
        )
        remarks.add(Finding("utc_midnight", "warning", "kept", detail))
        return None
    detail = (
        f"{name}: times such as {shown(text)} are local midnight written in UTC, so that is "
        f"{_in_zone(last, zone):%Y-%m-%d}. If they are not, pass {setting('timezone', 'UTC')}"
    )
    remarks.add(Finding("utc_midnight", "info" if is_proven else "warning", "moved", detail))
    return zone


def _zone_of_midnights(moments: Collection[dt.datetime]) -> ZoneInfo | None:
    zones = map(ZoneInfo, sorted(available_timezones()))
    fitting = (z for z in zones if all(_in_zone(m, z).time() == dt.time() for m in moments))
    return next(fitting, None)


def _in_zone(moment: dt.datetime, zone: ZoneInfo) -> dt.datetime:
    return moment.replace(tzinfo=dt.UTC).astimezone(zone)
