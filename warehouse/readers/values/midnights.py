"""Gives back its day to a local midnight that was written in UTC, as 22:00 of the day before."""

import datetime as dt
import re
from collections.abc import Mapping
from zoneinfo import ZoneInfo, available_timezones

from epitide.common.findings import Finding
from ..errors import setting, shown
from ..read_options import ReadOptions
from ..remarks import Remarks

Meanings = dict[str, dt.date | None]

_CLOCK = re.compile(
    r"(?<![\d:+-])(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])m ?)?"
    r"(z|(?:utc|gmt)?[+]00(?::?00)?|utc|gmt)?(?: \d{4})?$",
    re.IGNORECASE,
)
_UNIX = re.compile(r"(\d{10})(?:\d{3}){0,3}(?:\.0+)?")
_NOON, _DAY = dt.timedelta(hours=12), dt.timedelta(1)
_REPORTING_HOURS = (dt.time(12), dt.time(17), dt.time(18))
"""Midnight somewhere, but as likely the hour of a daily report. A judgement."""


def local_days(meanings: Meanings, options: ReadOptions, name: str, remarks: Remarks) -> Meanings:
    """Each text's day in the zone that is set, or in which all of the times are midnight."""
    days = {text: day for text, day in meanings.items() if day}
    moments: dict[str, dt.datetime] = {}
    for text, day in days.items():
        if (moment := _moment(text, day)) and (moment.tzinfo or not options.timezone):
            moments[text] = moment
        elif not options.timezone:
            return meanings
        if moment and not (options.timezone or moment.minute in (0, 15, 30, 59)):
            return meanings
    if options.timezone and moments:
        zone: dt.tzinfo | None = ZoneInfo(options.timezone)
        remarks.detect(f"times in UTC are dated in {options.timezone}, as set")
    else:
        zone = _zone_of_midnights(moments, options, name, remarks)
    if zone is None:
        return meanings
    return meanings | {
        text: moment.replace(tzinfo=dt.UTC).astimezone(zone).date()
        for text, moment in moments.items()
    }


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


def _zone_of_midnights(
    moments: Mapping[str, dt.datetime], options: ReadOptions, name: str, remarks: Remarks
) -> dt.tzinfo | None:
    """Only east of Greenwich does midnight fall on another day in UTC."""
    # A period may end a second before midnight.
    starts = {text: moment for text, moment in moments.items() if moment.minute != 59}
    times = {moment.time() for moment in starts.values()}
    if not 0 < len(times) <= 2 or max(times).hour < 11 or (options.line_list and len(starts) < 3):
        return None
    text, last = max(starts.items(), key=lambda item: item[1].time())
    ahead = _DAY - dt.timedelta(hours=last.hour, minutes=last.minute)
    zone: dt.tzinfo | None = None
    if len(times) == 2:
        zone = _zone_with_clock_change([each.replace(tzinfo=dt.UTC) for each in starts.values()])
    elif last.tzinfo is None or last.second or ahead > _NOON:
        return None
    elif last.time() not in _REPORTING_HOURS:
        zone = dt.timezone(ahead)
    if zone:
        remarks.detect(
            f"a time such as {shown(text)} is local midnight written in UTC, and opens the next "
            "day (else --timezone UTC)"
        )
    elif last.tzinfo:
        detail = (
            f"{name}: {shown(text)} is read as a time on that day. If it is local midnight "
            f"written in UTC, pass {setting('timezone', 'AREA/CITY')}"
        )
        remarks.add(Finding("doubtful_time", "info", "kept", detail))
    return zone


def _zone_with_clock_change(moments: list[dt.datetime]) -> dt.tzinfo | None:
    zones = map(ZoneInfo, sorted(available_timezones()))
    return next((z for z in zones if all(m.astimezone(z).time() == dt.time() for m in moments)), None)
