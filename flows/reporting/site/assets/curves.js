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
  if (line.part) {
    const inside = [...points].filter(([day]) => line.part[0] <= day && day <= line.part[1]);
    return new Map(inside.map(([day, point]) => [day + line.shift, point]));
  }
  return line.weekly ? weeklyTotals(points) : points;
}

// For each day from one point of a line up to the next, that next point. Counts of weeks or months
// are joined across their period; forecasts of them stay apart.
function joins(points, period) {
  const reach = period > 1 ? Math.max(7, 1.5 * period) : 1;
  const [next, days] = [new Map(), [...points.keys()]];
  days.slice(1).forEach((to, i) => {
    const point = points.get(to);
    if (to - days[i] > (point.kind === "forecast" ? 1 : reach)) return;
    for (let day = days[i]; day < to; day++) next.set(day, point);
  });
  return next;
}

function weeklyTotals(points) {
  const [totals, last] = [new Map(), [...points.keys()].at(-1)];
  for (const [day, point] of points) {
    let value = 0;
    for (let back = 0; back < 7; back++) value += points.get(day - back)?.value ?? NaN;
    const endsWeek = pageData.period < 7 || (last - day) % 7 === 0;
    if (endsWeek && !isNaN(value)) totals.set(day, { ...point, value });
  }
  return totals;
}

// The first and last day to show: `span` days before any forecast, and the forecast itself.
function daysShown(charts, span) {
  if (charts[0].days) return charts[0].days;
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
  if (onlyAhead && lines.some((line) => line.backdrop)) first -= history ?? 56;
  first = Math.max(first, lastPast + 1 - Math.min(span, history ?? Infinity));
  const margin = Math.max(0, 3 - (last - first) / 2);
  return [first - Math.ceil(margin), last + Math.ceil(margin)];
}

// The lines fit, but a band or a backlog's bar may run off the chart rather than flatten them.
function valuesShown(charts, first, last) {
  const { reference, ceiling, top } = charts[0];
  if (top) return [0, top];
  const lines = charts.flatMap((chart) => chart.lines).filter((line) => !line.hidden);
  const [values, outer, newest] = [[], [], []];
  for (const line of lines) {
    const points = [...line.points].filter(([day]) => first <= day && day <= last);
    for (const [, { value, lower, upper }] of points) {
      if (line.style !== "bars" || lines.length === 1) values.push(value);
      outer.push(lower ?? value, upper ?? value);
    }
    if (points.length) newest.push(points.at(-1)[1].value);
  }
  if (!outer.length) return [0, 1];
  for (const numbers of [values, outer]) numbers.sort((a, b) => a - b);
  const size = Math.max(Math.abs(values[0]), Math.abs(values.at(-1))) || Infinity;
  const reach = reference == null ? size : size / 3;
  let low = Math.max(outer[0], (values[0] ?? 0) - reach / 3);
  let high = Math.min(outer.at(-1), (values.at(-1) ?? 0) + reach);
  if (lines.some((line) => line.style === "bars")) {
    const routine = outer[Math.floor(0.97 * outer.length)]; // weekly reports are no backlog
    high = Math.min(outer.at(-1), Math.max(high, 1.5 * routine));
  }
  [low, high] = [Math.min(low, reference ?? low), Math.max(high, reference ?? high)];
  if (ceiling) {
    const usual = values[Math.floor(0.9 * values.length)];
    high = Math.min(high, Math.max(ceiling, 1.25 * Math.max(usual, ...newest)));
  }
  const fromZero = lines.some((line) => line.style === "bars") || (!ceiling && low < 0.6 * high);
  if (low >= 0 && fromZero) low = 0;
  const margin = 0.06 * (high - low) || 0.1 * Math.abs(high) || 1;
  return [low >= 0 ? Math.max(0, low - margin) : low - margin, high + margin];
}

function formatNumber(value) {
  const size = Math.abs(value);
  if (size && (size < 1e-6 || size >= 1e15)) return value.toExponential(2);
  const digits = size >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en", digits).replace("-", "−");
}

function formatChange(value) {
  const style = { style: "percent", signDisplay: "exceptZero", maximumFractionDigits: 1 };
  return value.toLocaleString("en", style).replace("-", "−");
}

function formatDay(day, parts = { day: "numeric", month: "short", year: "numeric" }) {
  const date = new Date(day * DAY_SECONDS * 1000);
  return date.toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" }).replace("Sept", "Sep");
}
