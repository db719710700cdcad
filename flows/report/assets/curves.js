// Unpacks the page's curves, and chooses the days and values that a chart shows.
"use strict";

const DAY_SECONDS = 86400;
const pageData = JSON.parse(document.getElementById("data").textContent);

// A Map from the day, counted from 1970, to { kind, value, lower, upper }.
function unpack(line) {
  const curve = pageData.curves[line.curve];
  const [value, lower, upper] = [curve.value, curve.lower, curve.upper].map((text = "") =>
    text.split(",").map((number) => (number === "" ? null : Number(number))),
  );
  const points = new Map();
  for (const [first, days, kind] of curve.runs) {
    for (let day = first; day < first + days; day++) {
      const i = points.size;
      points.set(day, { kind, value: value[i], lower: lower[i] ?? null, upper: upper[i] ?? null });
    }
  }
  return line.weekly ? weeklyTotals(points) : points;
}

function weeklyTotals(points) {
  const totals = new Map();
  for (const [day, point] of points) {
    let value = 0;
    for (let back = 0; back < 7; back++) value += points.get(day - back)?.value ?? NaN;
    if (!isNaN(value)) totals.set(day, { ...point, value });
  }
  return totals;
}

// The first and last day to show: `span` days before any forecast, and the forecast itself.
function daysShown(charts, span) {
  let [first, last, lastPast] = [Infinity, -Infinity, -Infinity];
  for (const line of charts.flatMap((chart) => chart.lines).filter((line) => !line.backdrop)) {
    for (const [day, { kind }] of line.points) {
      first = Math.min(first, day);
      last = Math.max(last, day);
      if (kind !== "forecast" && kind !== "scenario") lastPast = Math.max(lastPast, day);
    }
  }
  const { history, lines } = charts[0];
  const onlyAhead = lastPast === -Infinity;
  if (onlyAhead) lastPast = first;
  if (onlyAhead && lines.some((line) => line.backdrop)) first -= 56;
  first = Math.max(first, lastPast + 1 - Math.min(span, history ?? Infinity));
  const margin = Math.max(0, 3 - (last - first) / 2);
  return [first - Math.ceil(margin), last + Math.ceil(margin)];
}

// Every value fits, but a band may run off the chart rather than flatten the lines.
function valuesShown(charts, first, last) {
  const { reference, ceiling } = charts[0];
  let [low, high, bandLow, bandHigh, newest] = [Infinity, -Infinity, Infinity, -Infinity, 0];
  for (const line of charts.flatMap((chart) => chart.lines).filter((line) => !line.hidden)) {
    let latest = 0;
    for (const [day, { value, lower, upper }] of line.points) {
      if (day < first || day > last) continue;
      [low, high, latest] = [Math.min(low, value), Math.max(high, value), value];
      bandLow = Math.min(bandLow, lower ?? value);
      bandHigh = Math.max(bandHigh, upper ?? value);
    }
    newest = Math.max(newest, latest);
  }
  if (low > high) return [0, 1];
  const reach = Math.max(Math.abs(low), Math.abs(high)) || Infinity;
  low = Math.min(Math.max(bandLow, low - reach), reference ?? Infinity);
  high = Math.max(Math.min(bandHigh, high + reach), reference ?? -Infinity);
  if (ceiling) high = Math.min(high, Math.max(ceiling, 1.25 * newest));
  if (low >= 0 && low < 0.6 * high) low = 0;
  const margin = 0.06 * (high - low) || 0.1 * Math.abs(high) || 1;
  return [low === 0 ? 0 : low - margin, high + margin];
}

function formatNumber(value) {
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e15)) return value.toExponential(2);
  const digits = size >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en", digits).replace("-", "−");
}

function formatDay(day, parts = { day: "numeric", month: "short", year: "numeric" }) {
  const date = new Date(day * DAY_SECONDS * 1000);
  return date.toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" }).replace("Sept", "Sep");
}
