// Chooses the days, lines, values and ticks that a chart shows.
"use strict";

const isAhead = (point) => point.kind === "forecast" || point.kind === "scenario";

// The first and last day: `span` days of the past, and what lies ahead.
function daysShown(charts, span) {
  const { compared, peak, lines } = charts[0];
  const own = charts.flatMap((chart) => chart.lines).filter((line) => !line.years);
  let [first, last, lastPast] = [Infinity, -Infinity, -Infinity];
  for (const line of own.filter((line) => !line.backdrop)) {
    for (const day of [...line.points.keys(), ...line.untold]) {
      first = Math.min(first, day);
      last = Math.max(last, day);
      if (!isAhead(line.points.get(day) ?? {})) lastPast = Math.max(lastPast, day);
    }
  }
  if (lastPast === -Infinity) {
    // A forecast alone follows on from the data behind it.
    lastPast = first - 1;
    for (const line of own) first = Math.min(first, line.points.keys().next().value ?? first);
  }
  first = Math.max(first, lastPast + 1 - span);
  // Far enough to see what came next in earlier years, and the peak.
  const hasYears = compared && span < Infinity && lines.some((line) => line.years);
  const wanted = Math.max(hasYears ? lastPast + 91 : last, peak?.days[2] ?? last);
  last = Math.max(last, Math.min(wanted, lastPast + Math.floor(span / 2)));
  const margin = Math.max(0, Math.ceil(3 - (last - first) / 2));
  return [first - margin, last + margin];
}

// Earlier years are left out of a view so long that it holds them anyway.
function linesOffered(chart, days) {
  const isLong = Math.min(days[1], chart.newest) - days[0] > 366;
  return chart.lines.filter((line) => !line.years || (!isLong && pointsWithin(line, days).length));
}

const linesShown = (chart, days) => linesOffered(chart, days).filter((line) => !line.hidden);

// A box around a peak that is out of view would read as one of the days in view.
const peakShown = ({ peak }, [first, last]) => (first <= peak?.days[1] && peak.days[1] <= last ? peak : null);

// The lines and the newest report fit. What would flatten them runs off the chart: a backlog's bar, a band beyond twice
// their height, or a forecast's interval, a peak or an earlier year beyond three times.
function valuesShown(charts, days) {
  const { reference, ceiling, whole, share, zones, format } = charts[0];
  const peak = peakShown(charts[0], days);
  const lines = charts.flatMap((chart) => linesShown(chart, days));
  const hasBars = lines.some((line) => line.style === "bars");
  const isPast = ([, point]) => point.kind === "estimate";
  const hasPastLine = lines.some((line) => line.style === "line" && pointsWithin(line, days).some(isPast));
  const [values, outer, newest, further] = [[], [], [], []];
  for (const line of lines) {
    const points = pointsWithin(line, days).map(([, point]) => point).filter((point) => point.value !== null);
    for (const point of points) {
      const [value, lower, upper] = [point.value, point.lower ?? point.value, point.upper ?? point.value].map((n) => n * line.scale);
      if (line.years || (point.kind === "forecast" && !ceiling)) further.push(upper);
      if (line.years) continue;
      if (line.style !== "bars" || whole || !hasPastLine || point === line.points.get(charts[0].newest)) values.push(value);
      outer.push(lower, upper);
    }
    if (points.length && !line.years) newest.push(points.at(-1).value * line.scale);
  }
  if (!outer.length) for (const numbers of [values, outer]) numbers.push(0, ...further);
  if (peak) further.push(share * peak.values[1]);
  if (zones?.length) further.push(zones[0][1]);
  for (const numbers of [values, outer]) numbers.sort((a, b) => a - b);
  const size = Math.max(Math.abs(values[0]), Math.abs(values.at(-1))) || Infinity;
  const reach = ceiling ? Infinity : size;
  let low = Math.max(outer[0], (values[0] ?? 0) - reach / 3);
  let high = Math.min(outer.at(-1), (values.at(-1) ?? 0) + reach);
  if (hasBars) {
    const routine = outer[Math.floor(0.97 * outer.length)]; // weekly reports are no backlog
    high = Math.min(outer.at(-1), Math.max(high, 1.5 * routine));
  }
  const isCount = format === "figure" && pageData.isCount;
  const handful = isCount ? 10 : 0; // among so few cases, nothing is an outlier
  high = Math.max(high, Math.min(outer.at(-1), handful));
  for (const value of further) if (value <= Math.max(3 * size, 2 * handful)) high = Math.max(high, value);
  [low, high] = [Math.min(low, reference ?? low), Math.max(high, reference ?? high, isCount ? 1 : -Infinity)];
  if (ceiling) {
    const usual = values[Math.floor(0.9 * values.length)];
    high = Math.min(high, Math.max(ceiling, 1.25 * Math.max(usual, ...newest)));
  }
  const fromZero = hasBars || further.length || (!ceiling && low < 0.6 * high);
  if (low >= 0 && fromZero) low = 0;
  const margin = 0.06 * (high - low) || 0.1 * Math.abs(high) || 1;
  return [low >= 0 ? Math.max(0, low - margin) : low - margin, high + margin];
}

// Counted from the newest day, so that they fall on the data's own weekday, or end its months.
function dayTicks({ period, newest }, [first, last], most) {
  const steps = isMonthly(period) ? [1, 2, 3, 6, 12].map((months) => 30.44 * months) : [1, 2, 7, 14, 28, 56, 91, 182, 364];
  const least = Math.max((last - first) / most, period);
  const step = steps.find((days) => days >= 0.98 * least) ?? steps.at(-1) * Math.ceil(least / steps.at(-1));
  const tick = (n) => (isMonthly(period) ? addMonths(newest, n * Math.round(step / 30.44)) : newest + n * step);
  const ticks = [];
  for (let n = Math.floor((first - newest) / step) - 1; tick(n) <= last; n++) ticks.push(tick(n));
  return ticks.filter((day) => day >= first);
}

// What runs off the top or the bottom. Of neighbours on one line or band, only the furthest.
function cutOff(chart, [low, high]) {
  const cuts = [];
  for (const line of chart.shown) {
    const name = line.years ? `${line.label}: ` : "";
    for (const [end, way, limit] of [["upper", 1, high], ["lower", -1, low]]) {
      let run = null;
      for (const [day, point] of pointsWithin(line, chart.days)) {
        const value = (chart.withBands ? point[end] : null) ?? point.value;
        const beyond = value === null ? 0 : way * (value * line.scale - limit);
        if (beyond <= 0 || !["line", "faint"].includes(line.style) || !line.joins.has(day - 1)) run = null;
        if (beyond <= 0) continue;
        if (!run) cuts.push((run = { beyond: 0, way, ink: line.inkName }));
        if (beyond > run.beyond) Object.assign(run, { day, beyond, text: name + line.format(value) + inAWeek(line.scale) });
      }
    }
  }
  const { share, days } = chart;
  const peak = peakShown(chart, days);
  if (peak && share * peak.values[2] > high) {
    const day = Math.min(days[1], peak.days[2]);
    const text = `peak up to ${FORMATS.peak(peak.values[2])}${inAWeek(share)}`;
    cuts.push({ day, beyond: share * peak.values[2] - high, way: 1, ink: "series-3", text });
  }
  return cuts.sort((a, b) => b.beyond - a.beyond);
}

const inAWeek = (scale) => (scale === 1 ? "" : " a week");
