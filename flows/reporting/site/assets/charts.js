// Draws each figure with uPlot when it comes into view.
"use strict";
{
  const COLOURS = 7;
  const MOST_BANDS = 3;
  const NEAR_PIXELS = 4000;
  const KINDS = {
    estimate: { dash: [], opacity: "38" },
    provisional: { dash: [5, 3], opacity: "20" },
    forecast: { dash: [2, 3], opacity: "20" },
    scenario: { dash: [], opacity: "28" },
  };
  const spanChoice = document.querySelector("nav select");
  const charts = [...document.querySelectorAll("figure[data-chart]")].map(describe);

  function describe(figure) {
    const chart = { ...JSON.parse(figure.dataset.chart), figure, lastBeforeForecast: null };
    chart.marks ??= chart.phases ? pageData.phases : [];
    chart.format = chart.percent ? formatChange : (value) => formatNumber(value) + (chart.symbol ?? "");
    chart.period ??= pageData.period;
    let colour = 0;
    for (const line of chart.lines) {
      line.style ??= "line";
      line.points = unpack(line);
      line.joins = joins(line.points, chart.period);
      if (line.style === "line") line.colour ??= colour++ % COLOURS;
      line.inkName = line.colour === undefined ? line.style : `series-${line.colour}`;
      const forecast = pageData.curves[line.curve].runs.find((run) => run[2] === "forecast");
      if (forecast) chart.lastBeforeForecast = forecast[0] - (forecast[1] === 1 ? 7 : 1);
    }
    return chart;
  }

  const peers = (chart) => (chart.group ? charts.filter((c) => c.group === chart.group) : [chart]);

  // uPlot wants one column for each stroke: a line is split by kind, each part with its band.
  function columns(chart, days) {
    const [data, series, bands] = [[days.map((day) => day * DAY_SECONDS)], [{}], []];
    const add = (values, options) => {
      data.push(values);
      return series.push({ points: { show: false }, ...options }) - 1;
    };
    const lines = chart.lines.filter((line) => !line.hidden);
    const withBands = lines.filter((line) => line.style === "line").length <= MOST_BANDS;
    for (const line of lines.sort((a, b) => (a.style === "line") - (b.style === "line"))) {
      const { points } = line;
      line.ink = ink(line.inkName);
      for (const kind of new Set(Array.from(points.values(), (point) => point.kind))) {
        const within = (day) => [points.get(day), line.joins.get(day)].some((point) => point?.kind === kind);
        // uPlot breaks a line at null, and draws it on through undefined.
        // It makes bars as wide as the least gap between days that are not undefined.
        const breaks = (day) => line.style !== "bars" || lines.some((other) => other.points.has(day));
        const blank = (day) => (breaks(day) ? null : undefined);
        const column = (name) => days.map((day) => (within(day) ? points.get(day)?.[name] : blank(day)));
        add(column("value"), stroke(line, kind));
        if (withBands && pageData.curves[line.curve].upper) {
          const ends = ["upper", "lower"].map((end) => add(column(end), { width: 0 }));
          bands.push({ series: ends, fill: line.ink + KINDS[kind].opacity });
        }
      }
    }
    return { data, series, bands };
  }

  function stroke({ style, ink }, kind) {
    if (style === "bars") return { fill: ink, width: 0, paths: uPlot.paths.bars({ size: [0.8, 24] }) };
    if (style === "dots") {
      return { paths: () => null, points: { show: true, size: 4, width: 0, fill: ink } };
    }
    return { stroke: ink, width: style === "faint" ? 1 : 1.75, dash: KINDS[kind].dash.map((length) => length * uPlot.pxRatio) };
  }

  function axes(chart) {
    const common = { stroke: ink("muted"), font: `11px ${FONT}`, ticks: { show: false } };
    const steps = [1, 2, 7, 14, 30, 60, 90, 180, 365, 730, 1825, 3650, 36500];
    const dates = (plot, ticks, axis, space, step) =>
      ticks.map((tick, i) => {
        const [day, byMonth] = [tick / DAY_SECONDS, step >= 28 * DAY_SECONDS];
        const year = (seconds) => formatDay(seconds / DAY_SECONDS, { year: "numeric" });
        const label = formatDay(day, byMonth ? { month: "short" } : { day: "numeric", month: "short" });
        return i && year(tick) === year(ticks[i - 1]) ? label : `${label}\n${year(tick)}`;
      });
    const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
    const numbers = (plot, ticks) =>
      ticks.map(Math.max(-ticks[0], ticks.at(-1)) >= 1e4 ? compact.format : chart.format);
    return [
      { ...common, size: 36, space: 56, grid: { show: false }, values: dates,
        incrs: steps.map((days) => days * DAY_SECONDS) },
      { ...common, size: 48, space: 32, grid: { stroke: ink("rule"), width: 1 }, values: numbers },
    ];
  }

  function draw(chart) {
    const target = chart.figure.querySelector(".plot");
    if (!target.clientWidth) return;
    const [first, last] = daysShown(peers(chart), Number(spanChoice.value));
    const days = Array.from({ length: last - first + 1 }, (_, i) => first + i);
    const { data, series, bands } = columns(chart, days);
    const zoomedDays = (plot) => plot.series[0].idxs.map((index) => days[index]);
    const options = {
      series, bands,
      width: target.clientWidth,
      height: target.clientHeight,
      padding: [chart.marks.length ? 18 : 8, 20, 0, 0],
      tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
      legend: { show: false },
      cursor: { y: false, points: { show: false } },
      scales: { y: { range: (plot) => valuesShown(peers(chart), ...zoomedDays(plot)) } },
      axes: axes(chart),
      hooks: {
        drawAxes: [(plot) => drawUnder(plot, chart)],
        draw: [(plot) => drawOver(plot, chart)],
        setCursor: [(plot) => readOut(chart, nearest(chart, days[plot.cursor.idx]))],
      },
    };
    if (!chart.plot) writeKey(chart);
    chart.plot?.destroy();
    chart.plot = new uPlot(options, data, target);
  }

  function element(parent, tag, className, text = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
  }

  // Each line's name hides or shows it.
  function writeKey(chart) {
    const key = chart.figure.querySelector(".key");
    for (const line of chart.lines.length > 1 ? chart.lines : []) {
      const button = element(key, "button", `swatch ${line.style}`, line.label);
      button.style.setProperty("--ink", `var(--${line.inkName})`);
      button.setAttribute("aria-pressed", true);
      button.addEventListener("click", () => {
        line.hidden = !line.hidden;
        button.setAttribute("aria-pressed", !line.hidden);
        peers(chart).forEach(draw);
      });
    }
    if (chart.levels?.length) element(key, "span", "swatch phase", "mean in the phase");
    for (const [name, isWarning] of [["flagged", true], ["noted", false]]) {
      if (chart.flags?.some((flag) => flag[2] === isWarning)) element(key, "span", `swatch ${name}`, `${name} day`);
    }
    chart.tip = element(chart.figure, "div", "tip");
  }

  // The day itself, or else the end of the period that it is in.
  function nearest(chart, day) {
    const ahead = Array.from({ length: chart.period }, (_, i) => day + i);
    return ahead.find((each) => chart.lines.some((line) => line.points.has(each))) ?? day;
  }

  function readOut(chart, day) {
    const rows = [];
    for (const line of chart.lines.filter((line) => !line.hidden && line.points.has(day))) {
      const { kind, value, lower, upper } = line.points.get(day);
      const range = lower === null || upper === null ? "" : ` (${chart.format(lower)} to ${chart.format(upper)})`;
      const note = kind === "provisional" || kind === "forecast" ? `, ${kind}` : "";
      rows.push(`${line.label}: ${chart.format(value)}${range}${note}`);
    }
    for (const [when, rule, isWarning] of chart.flags ?? []) {
      if (when === day) rows.push(`${isWarning ? "flagged" : "noted"}: ${rule}`);
    }
    const mark = chart.marks.findLast(([start]) => start <= day);
    if (rows.length && mark?.[1]) rows.push(`${mark[1]}, from ${formatDay(mark[0])}`);
    chart.tip.textContent = rows.length ? [formatDay(day), ...rows].join("\n") : "";
    if (rows.length) chart.tip.classList.toggle("left", chart.plot.cursor.left > chart.plot.width / 2 - 30);
  }

  const redraw = () => charts.filter((chart) => chart.plot).forEach(draw);
  const chartOf = (target) => charts.find((chart) => chart.figure === target);
  const inView = new IntersectionObserver(
    (entries) => {
      const seen = entries.filter((entry) => entry.isIntersecting).map((entry) => chartOf(entry.target));
      seen.filter((chart) => !chart.plot).forEach(draw);
    },
    { rootMargin: `${NEAR_PIXELS}px` },
  );
  const resized = new ResizeObserver((entries) => {
    for (const { target, contentRect } of entries) {
      const chart = chartOf(target);
      if (chart.plot && Math.abs(chart.plot.width - contentRect.width) > 1) draw(chart);
    }
  });
  for (const { figure } of charts) {
    inView.observe(figure);
    resized.observe(figure);
  }
  // Observers first report after a frame, which a preview or a screenshot would show empty.
  charts.filter(({ figure }) => figure.getBoundingClientRect().top < innerHeight + NEAR_PIXELS).forEach(draw);
  spanChoice.addEventListener("change", redraw);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
  addEventListener("beforeprint", () => charts.forEach(draw));
}
