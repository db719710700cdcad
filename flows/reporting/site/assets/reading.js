// Reads a chart's values out, and zooms it, by mouse, finger or keyboard.
"use strict";

const DRAG_PIXELS = 12;

function element(parent, tag, className, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

// The days that have something to tell, in order.
function daysToRead({ shown, days, flags = [] }) {
  const all = [...shown.flatMap((line) => [...line.points.keys(), ...line.untold]), ...flags.map(([day]) => day)];
  return [...new Set(all)].filter((day) => days[0] <= day && day <= days[1]).sort((a, b) => a - b);
}

function reading(chart, day) {
  const rows = [];
  for (const line of chart.shown) {
    if (line.untold.includes(day)) rows.push(`${line.label}: not estimated`);
    const { kind, value = null, lower, upper, day: then } = line.points.get(day) ?? {};
    if (value === null) continue;
    const name = then === undefined ? line.label : `${line.label} (${formatDay(then)})`;
    const range = lower === null || upper === null ? "" : ` (${line.format(lower)} to ${line.format(upper)})`;
    const rate = line.scale === 1 ? "" : ` in 7 days, or ${FORMATS.number(value * line.scale)} a ${chart.span}`;
    const note = ["provisional", "forecast"].includes(kind) && !line.label.endsWith(kind) ? `, ${kind}` : "";
    rows.push(`${name}: ${line.format(value)}${range}${rate}${note}`);
  }
  for (const [when, rule, isWarning] of chart.flags ?? []) {
    if (when === day) rows.push(`${isWarning ? "flagged" : "noted"}: ${rule}`);
  }
  const mark = chart.marks.findLast(([start]) => start <= day);
  if (mark?.[1]) rows.push(`${mark[1]}, from ${formatDay(mark[0])}`);
  return [formatDay(day), ...rows].join("\n");
}

// With no day, it reads nothing.
function readOut(chart, day) {
  const { plot, tip } = chart;
  const rule = plot.over.querySelector(".rule") ?? element(plot.over, "div", "rule");
  chart.dayRead = day;
  rule.hidden = day === undefined;
  tip.textContent = rule.hidden ? "" : reading(chart, day);
  if (rule.hidden) return;
  const x = plot.valToPos(day * DAY_SECONDS, "x");
  rule.style.left = `${x}px`;
  tip.classList.toggle("left", x > plot.over.clientWidth / 2);
}

// `zoom` is given the first and last day, or nothing to go back.
function listen(chart, zoom) {
  const target = chart.figure.querySelector(".plot");
  const xOf = (event) => {
    const { left, width } = chart.plot.over.getBoundingClientRect();
    return Math.min(width, Math.max(0, event.clientX - left));
  };
  const dayAt = (x) => chart.plot.posToVal(x, "x") / DAY_SECONDS;
  const nearest = (day) => daysToRead(chart).sort((a, b) => Math.abs(a - day) - Math.abs(b - day))[0];
  let start = null;
  const dragged = (x) => (start !== null && Math.abs(x - start) > DRAG_PIXELS ? [Math.min(x, start), Math.max(x, start)] : null);
  const select = ([from, to]) => chart.plot.setSelect({ left: from, width: to - from, top: 0, height: chart.plot.over.clientHeight });
  const stop = () => {
    start = null;
    select([0, 0]);
    readOut(chart);
  };
  const handlers = {
    pointerdown(event) {
      if (event.button) return;
      start = xOf(event);
      target.setPointerCapture(event.pointerId);
      readOut(chart, nearest(dayAt(start)));
    },
    pointermove(event) {
      select(dragged(xOf(event)) ?? [0, 0]);
      readOut(chart, nearest(dayAt(xOf(event))));
    },
    pointerup(event) {
      const [from, to] = dragged(xOf(event))?.map((x) => Math.round(dayAt(x))) ?? [];
      start = null;
      select([0, 0]);
      if (to - from >= Math.max(2, chart.period)) zoom([from, to]);
    },
    // A finger leaves as it lifts, and its reading should stay.
    pointerleave: (event) => event.pointerType === "touch" || readOut(chart),
    pointercancel: stop,
    blur: stop,
    dblclick: () => zoom(),
    keydown(event) {
      if (event.key === "Escape") zoom();
      const days = daysToRead(chart);
      const at = days.indexOf(chart.dayRead);
      const move = (by) => (at < 0 ? nearest(chart.newest) : (days[at + by] ?? days[at]));
      const day = { ArrowLeft: move(-1), ArrowRight: move(1), Home: days[0], End: days.at(-1) }[event.key];
      if (day === undefined || event.altKey || event.metaKey || event.ctrlKey) return;
      event.preventDefault();
      readOut(chart, day);
    },
  };
  for (const [name, handle] of Object.entries(handlers)) target.addEventListener(name, handle);
  chart.tip = element(chart.figure, "div", "tip");
  chart.tip.setAttribute("role", "status");
}
