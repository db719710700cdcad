// What is drawn under and over a chart's lines: levels, phases, bars, the peak, flags, whiskers and what is cut off.
"use strict";

const FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Noto Sans", sans-serif';
const ink = (name) => getComputedStyle(document.querySelector(".plot")).getPropertyValue(`--${name}`).trim();

// Draws in CSS pixels, and leaves the canvas as uPlot had it.
function pen(plot, draw) {
  const { ctx, bbox } = plot;
  const ratio = uPlot.pxRatio;
  const [left, top] = [bbox.left / ratio, bbox.top / ratio];
  const [right, bottom] = [left + bbox.width / ratio, top + bbox.height / ratio];
  ctx.save();
  ctx.scale(ratio, ratio);
  ctx.beginPath();
  ctx.rect(left - 4, 0, right - left + 8, bottom + 8);
  ctx.clip();
  Object.assign(ctx, { font: `11px ${FONT}`, textAlign: "left", textBaseline: "top" });
  draw({
    ctx, left, right, top, bottom,
    x: (day) => left + plot.valToPos(day * DAY_SECONDS, "x"),
    y: (value) => top + plot.valToPos(value, "y"),
    stroke(x0, y0, x1, y1, colour, width = 1) {
      Object.assign(ctx, { strokeStyle: colour, lineWidth: width });
      ctx.setLineDash([]);
      ctx.beginPath();
      ctx.moveTo(x0, y0);
      ctx.lineTo(x1, y1);
      ctx.stroke();
    },
    // Cut short to fit, or left out.
    label(text, x, y, room) {
      let letters = [...text].slice(0, 60);
      const shown = () => letters.join("") + (letters.length < [...text].length ? "…" : "");
      while (letters.length > 4 && ctx.measureText(shown()).width > room) letters.pop();
      ctx.fillStyle = ink("muted");
      if (ctx.measureText(shown()).width <= room) ctx.fillText(shown(), x, y);
    },
  });
  ctx.restore();
}

function drawUnder(plot, chart) {
  pen(plot, ({ ctx, left, right, top, bottom, x, y, stroke, label }) => {
    const shade = (first, last, name) => {
      const [from, to] = [Math.max(left, x(first)), Math.min(right, x(last))];
      if (from >= to) return;
      ctx.fillStyle = `${ink("muted")}14`;
      ctx.fillRect(from, top, to - from, bottom - top);
      if (name && ctx.measureText(name).width < to - from - 6) label(name, from + 4, top + 3, Infinity);
    };
    // Each season has its own levels, so these begin with the present one.
    const start = Math.max(left, x(chart.seasonStart));
    chart.zones?.forEach(([name, from], i) => {
      const [low, high] = [y(from), Math.max(top, y(chart.zones[i + 1]?.[1] ?? plot.scales.y.max))];
      if (low <= high || start >= right) return;
      ctx.fillStyle = `${ink(name.replace(" ", "-"))}60`;
      ctx.fillRect(start, high, right - start, low - high);
      stroke(start, low, right, low, ink(name.replace(" ", "-")), 1.5);
      if (low - high > 11) label(name, start + 4, low - 12, right - start);
    });
    const ahead = chart.shown.flatMap((line) => [...line.points].find(([, point]) => point.kind === "forecast")?.[0] ?? []);
    if (ahead.length) shade(Math.min(Math.min(...ahead) - 0.5, chart.newest + Math.min(chart.period, 7) / 2), chart.days[1] + 366);
    for (const [first, last] of spans(chart.shown[0]?.untold ?? [], chart.period)) shade(first, last, "not estimated");
    chart.marks.forEach(([day, name], i) => {
      const from = Math.max(left, x(day));
      const to = Math.min(right, i + 1 < chart.marks.length ? x(chart.marks[i + 1][0]) : right);
      if (from > to) return;
      if (x(day) >= left) stroke(from, 2, from, bottom, `${ink("muted")}66`);
      label(name, from + 4, 2, to - from - 7);
    });
    if (chart.reference != null) {
      stroke(left, y(chart.reference), right, y(chart.reference), ink("text"));
    }
    for (const line of chart.shown.filter((line) => line.style === "bars")) {
      ctx.fillStyle = line.ink;
      for (const [day, { value }] of pointsWithin(line, chart.days)) {
        const days = line.points.has(day - 1) || line.points.has(day + 1) ? 1 : Math.min(chart.period, 14);
        const width = Math.min(40, Math.max(0.6, 0.8 * (x(day + days) - x(day))));
        const end = Math.min(bottom, Math.max(top, y(value)));
        ctx.fillRect(x(day) - width / 2, end, width, y(0) - end);
      }
    }
  });
}

// The stretches that these days make up, each day standing for its period.
function spans(days, period) {
  const [found, half] = [[], Math.min(period, 7) / 2];
  for (const day of days) {
    if (day - half <= found.at(-1)?.[1]) found.at(-1)[1] = day + half;
    else found.push([day - half, day + half]);
  }
  return found;
}

function drawOver(plot, chart) {
  pen(plot, ({ ctx, left, right, top, bottom, x, y, stroke }) => {
    const within = (value) => Math.min(bottom, Math.max(top, y(value)));
    for (const [start, value] of chart.levels ?? []) {
      const next = pageData.phases.find(([day]) => day > start);
      const [from, to] = [Math.max(left, x(start)), Math.min(right, next ? x(next[0]) : right)];
      if (from < to) stroke(from, y(value), to, y(value), ink("series-1"), 2);
    }
    for (const [day, , isWarning] of chart.flags ?? []) {
      ctx.fillStyle = ink(isWarning ? "series-1" : "dots");
      ctx.fillRect(x(day) - 2.5, bottom + 2, 5, 5);
    }
    if (peakShown(chart, chart.days)) {
      const [first, day, last] = chart.peak.days;
      const [low, middle, high] = chart.peak.values.map((value) => y(chart.share * value));
      ctx.save();
      ctx.beginPath();
      ctx.rect(left, top, right - left, bottom - top);
      ctx.clip(); // a side that is off the chart stays open
      Object.assign(ctx, { strokeStyle: ink("series-3"), fillStyle: ink("series-3"), lineWidth: 1.25 });
      ctx.setLineDash([4, 3]);
      ctx.strokeRect(x(first - 3.5), Math.max(top - 9, high), x(last + 3.5) - x(first - 3.5), low - Math.max(top - 9, high));
      ctx.fill(new Path2D(`M${x(day)} ${middle - 6}l6 6l-6 6l-6 -6z`));
      ctx.restore();
    }
    // A day without neighbours makes no line and no band.
    for (const line of chart.shown.filter((line) => line.style === "line")) {
      for (const [day, { value, lower, upper }] of pointsWithin(line, chart.days)) {
        if (!isAlone(line, day)) continue;
        const [middle, low, high] = [value, lower, upper].map((number) => within(number * line.scale));
        if (lower !== null && upper !== null) stroke(x(day), low, x(day), high, `${line.ink}66`, Math.min(7, 0.6 * (x(day + 7) - x(day)) + 1));
        ctx.fillStyle = line.ink;
        ctx.beginPath();
        ctx.arc(x(day), middle, 3.25, 0, 2 * Math.PI);
        if (top < middle) ctx.fill();
      }
    }
    markCuts(chart.cuts, { ctx, left, right, top, bottom, x });
  });
}

// An arrowhead at the edge for each. Where their values would overlap, the furthest is written.
function markCuts(cuts, { ctx, left, right, top, bottom, x }) {
  const written = [];
  ctx.setLineDash([]);
  for (const { day, way, text, ink: name } of cuts) {
    const edge = way > 0 ? top : bottom;
    ctx.fillStyle = ink(name === "bars" ? "dots" : name);
    ctx.fill(new Path2D(`M${x(day)} ${edge - way}l5 ${8 * way}h-10z`));
    const width = ctx.measureText(text).width;
    const from = Math.max(left, Math.min(right - width, x(day) - width / 2));
    const isFree = (row) => !written.some((other) => other.row === row && other.from < from + width + 4 && from < other.to + 4);
    const row = [0, 1, 2].map((n) => edge + way * (16 + 12 * n) - 5).find(isFree);
    if (row === undefined) continue;
    written.push({ row, from, to: from + width });
    Object.assign(ctx, { strokeStyle: ink("page"), lineWidth: 3, lineJoin: "round", fillStyle: ink("text") });
    ctx.strokeText(text, from, row);
    ctx.fillText(text, from, row);
  }
}
