// Turns the page's packed curves into the lines of a chart.
"use strict";

const COLOURS = 7;
const EARLIER_YEARS = 3;
const isMonthly = (period) => period >= 28;

// A Map from the day, counted from 1970, to { kind, value, lower, upper }.
function unpack(name) {
  const curve = pageData.curves[name];
  const [value, lower, upper] = [curve.value, curve.lower, curve.upper].map((text = "") =>
    text.split(",").map((number) => (number === "" ? null : Number(number))),
  );
  const points = new Map();
  for (const [first, days, kind] of curve.runs) {
    for (let day = first; day < first + days; day++) {
      const i = points.size;
      points.set(day, { kind, value: value[i] ?? null, lower: lower[i] ?? null, upper: upper[i] ?? null });
    }
  }
  return points;
}

// Each day's total with the six before it, where all are known.
function weeklyTotals(points) {
  const totals = new Map();
  for (const [day, point] of points) {
    let value = 0;
    for (let back = 0; back < 7; back++) value += points.get(day - back)?.value ?? NaN;
    if (!isNaN(value)) totals.set(day, { ...point, value });
  }
  return totals;
}

const pointsOf = ({ curve, summed }) => (summed ? weeklyTotals(unpack(curve)) : unpack(curve));

function describe(figure) {
  const { period, newest, phases } = pageData;
  const chart = { period, newest, format: "number", share: 1, ...JSON.parse(figure.dataset.chart), figure };
  chart.marks ??= chart.phases ? phases : [];
  for (const line of chart.lines) line.points = pointsOf(line);
  if (chart.compared) chart.lines.push(...earlierYears(chart.compared, chart));
  let colour = 0;
  for (const line of chart.lines) {
    line.style ??= "line";
    line.scale ??= 1;
    line.format = FORMATS[line.format ?? chart.format];
    line.untold = line.told ? takeUntold(line.points, line.told) : [];
    line.joins = joins(line.points, chart.period);
    if (line.style === "line") line.colour ??= colour++ % COLOURS;
    line.inkName = line.colour === undefined ? line.style : `series-${line.colour}`;
  }
  return chart;
}

// The same place in the month, counted from its end, as periods are dated by their last day.
function addMonths(day, months) {
  const next = dateOf(day + 1);
  return next.setUTCMonth(next.getUTCMonth() + months) / 1000 / DAY_SECONDS - 1;
}

// The line again for each earlier year, moved on by whole weeks or months so that its periods meet this year's.
function earlierYears(line, { period, newest }) {
  const [own, scale] = [pointsOf(line), line.scale];
  // A feed may once have had shorter periods, whose values do not compare.
  const points = [...own].filter(([day]) => period < 7 || !(own.has(day - 1) || own.has(day + 1)));
  const lines = [];
  for (let years = 1; years <= EARLIER_YEARS; years++) {
    const shift = 7 * Math.round((365.25 * years) / 7);
    const move = (day) => (isMonthly(period) ? addMonths(day, 12 * years) : day + shift);
    const moved = points.map(([day, point]) => [move(day), { ...point, day }]);
    // A winter's season has two years to its name.
    const [from, to] = [-91, 91].map((days) => dateOf(newest - shift + days).getUTCFullYear());
    const label = from === to ? `${from}` : `${from}/${String(to).slice(2)}`;
    if (moved[0]?.[0] <= newest + 91) lines.push({ label, scale, years, style: "faint", points: new Map(moved) });
  }
  return lines;
}

// Removes the days whose trend cannot be told, and returns them. `Layout.days_told` gives the rule.
function takeUntold(points, { least, since = Infinity, verdict = true }) {
  const counts = least === undefined ? null : (pageData.cleaned ??= unpack("cleaned"));
  const hasEnough = (end) => {
    const known = [0, 1, 2, 3, 4, 5, 6].flatMap((back) => counts.get(end - back)?.value ?? []);
    const total = (7 * known.reduce((sum, count) => sum + count, 0)) / (known.length || 1);
    return total >= 0.999 * least; // the page's counts are rounded
  };
  const isTold = (day) => (day >= since || !counts ? verdict : hasEnough(day) && hasEnough(day - 7));
  return [...points.keys()].filter((day) => !isTold(day) && points.delete(day));
}

// For each day from one point of a line up to the next, that next point. Values of weeks or months
// are joined across their period; forecasts of them stay apart.
function joins(points, period) {
  const reach = period > 1 || !pageData.isCount ? 1.5 * Math.max(7, period) : 1;
  const [next, days] = [new Map(), [...points.keys()]];
  days.slice(1).forEach((to, i) => {
    const point = points.get(to);
    if (to - days[i] > (point.kind === "forecast" ? 1 : reach)) return;
    for (let day = days[i]; day < to; day++) next.set(day, point);
  });
  return next;
}

const isAlone = (line, day) => !line.joins.has(day - 1) && !line.joins.has(day);
const pointsWithin = (line, [first, last]) => [...line.points].filter(([day]) => first <= day && day <= last);
