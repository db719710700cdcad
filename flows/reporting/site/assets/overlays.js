// What is drawn under and over a chart's lines: levels, phases, the forecast's days, the peak, flags and whiskers.
"use strict";

const FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Noto Sans", sans-serif';
const ink = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Draws in CSS pixels, and leaves the canvas as uPlot had it.
function pen(plot, draw) {
  const { ctx, bbox } = plot;
  const ratio = uPlot.pxRatio;
  const [left, top] = [bbox.left / ratio, bbox.top / ratio];
  const [right, bottom] = [left + bbox.width / ratio, top + bbox.height / ratio];
  ctx.save();
  ctx.scale(ratio, ratio);
  ctx.beginPath();
  ctx.rect(left - 4, 0, right - left + 8, bottom);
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
    chart.zones?.forEach(([name, from], i) => {
      const [low, high] = [y(from), y(chart.zones[i + 1]?.[1] ?? chart.top)];
      ctx.fillStyle = ink(name.replace(" ", "-"));
      ctx.fillRect(left, high, right - left, low - high);
      if (low - high > 12) label(name, right - ctx.measureText(name).width - 4, (low + high) / 2 - 5, 80);
    });
    if (chart.lastBeforeForecast !== null && x(chart.lastBeforeForecast) < right) {
      const from = Math.max(left, x(chart.lastBeforeForecast));
      ctx.fillStyle = `${ink("muted")}14`;
      ctx.fillRect(from, top, right - from, bottom - top);
      if (right - from > 50) label("forecast", from + 4, top + 3, right - from);
    }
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
  });
}

function drawOver(plot, chart) {
  pen(plot, ({ ctx, left, right, top, x, y, stroke }) => {
    for (const [start, value] of chart.levels ?? []) {
      const next = pageData.phases.find(([day]) => day > start);
      const [from, to] = [Math.max(left, x(start)), Math.min(right, next ? x(next[0]) : right)];
      if (from < to) stroke(from, y(value), to, y(value), ink("series-1"), 2);
    }
    for (const [day, , isWarning] of chart.flags ?? []) {
      ctx.fillStyle = ink(isWarning ? "series-1" : "dots");
      const size = isWarning ? 4.5 : 3;
      ctx.fill(new Path2D(`M${x(day) - size} ${top}h${2 * size}l${-size} ${2 * size}z`));
    }
    if (chart.peak) {
      const [first, day, last] = chart.peak.days;
      const [low, middle, high] = chart.peak.values.map(y);
      // An upper bound that is off the chart leaves the box open.
      const [from, to, end] = [Math.max(left, x(first - 3.5)), Math.min(right, x(last + 3.5)), Math.max(top, high)];
      const box = new Path2D(`M${from} ${end}V${low}H${to}V${end}${high < top ? "" : "z"}`);
      Object.assign(ctx, { strokeStyle: ink("series-3"), fillStyle: `${ink("series-3")}22`, lineWidth: 1.25 });
      ctx.setLineDash([4, 3]);
      ctx.fill(box);
      ctx.stroke(box);
      ctx.fillStyle = ink("series-3");
      ctx.fill(new Path2D(`M${x(day)} ${middle - 6}l6 6l-6 6l-6 -6z`));
    }
    // A day without neighbours makes no line and no band.
    for (const line of chart.lines.filter((line) => !line.hidden && line.style === "line")) {
      for (const [day, { value, lower, upper }] of line.points) {
        if (line.joins.has(day - 1) || line.joins.has(day)) continue;
        if (lower !== null && upper !== null) {
          stroke(x(day), y(lower), x(day), Math.max(top, y(upper)), `${line.ink}55`, 5);
        }
        ctx.fillStyle = line.ink;
        ctx.beginPath();
        ctx.arc(x(day), y(value), 3, 0, 2 * Math.PI);
        ctx.fill();
      }
    }
  });
}
