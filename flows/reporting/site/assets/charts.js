// Draws each figure with uPlot when it comes into view, and all of them for print.
"use strict";
{
  const MOST_BANDS = 3;
  const NEAR_PIXELS = 4000;
  const KINDS = {
    estimate: { dash: [], opacity: "38" },
    provisional: { dash: [5, 3], opacity: "28" },
    forecast: { dash: [2, 3], opacity: "20" },
    scenario: { dash: [], opacity: "28" },
  };
  const YEAR_DASHES = [[], [6, 3], [1.5, 2.5]];
  // The paper's layout is not known yet when printing begins. The styles stretch these sizes to it.
  const PAPER = { full: { width: 720, height: 250 }, half: { width: 350, height: 180 } };
  const spanChoice = document.querySelector("nav select");
  const charts = [...document.querySelectorAll("figure[data-chart]")].map(describe);
  const peers = (chart) => (chart.group ? charts.filter((c) => c.group === chart.group) : [chart]);
  const isPrinting = () => document.body.classList.contains("printing");

  // uPlot wants one column for each stroke: a line is split by kind, each part with its band.
  function columns(chart) {
    const [first, last] = chart.days;
    const days = Array.from({ length: last - first + 1 }, (_, i) => first + i);
    const [data, series, bands] = [[days.map((day) => day * DAY_SECONDS)], [{}], []];
    const add = (values, options) => {
      data.push(values);
      return series.push({ points: { show: false }, ...options }) - 1;
    };
    const lines = chart.shown.filter((line) => line.style !== "bars");
    for (const line of lines.sort((a, b) => (a.style === "line") - (b.style === "line"))) {
      const { points } = line;
      for (const kind of new Set(Array.from(points.values(), (point) => point.kind))) {
        const within = (day) => [points.get(day), line.joins.get(day)].some((point) => point?.kind === kind);
        // uPlot breaks a line at null, and draws it on through undefined.
        const scaled = (number) => number && number * line.scale;
        const column = (name) => days.map((day) => (within(day) ? scaled(points.get(day)?.[name]) : null));
        add(column("value"), stroke(line, kind));
        if (chart.withBands && pageData.curves[line.curve]?.upper) {
          const ends = ["upper", "lower"].map((end) => add(column(end), { width: 0 }));
          bands.push({ series: ends, fill: line.ink + KINDS[kind].opacity });
        }
      }
    }
    if (series.length === 1) add(days.map(() => null)); // or it would draw no axis of values
    return { data, series, bands };
  }

  function stroke({ style, ink, years }, kind) {
    if (style === "dots") {
      return { paths: () => null, points: { show: true, size: 4, width: 0, fill: ink } };
    }
    const dash = years ? YEAR_DASHES[years - 1] : KINDS[kind].dash;
    return { stroke: ink, width: years ? 1.25 : 2, dash: dash.map((length) => length * uPlot.pxRatio) };
  }

  function axes(chart, width) {
    const common = { stroke: ink("muted"), font: `11px ${FONT}`, ticks: { show: false } };
    const days = dayTicks(chart, chart.days, (width - 70) / 58);
    const year = (day) => formatDay(day, { year: "numeric" });
    const dates = days.map((day, i) => {
      const label = formatDay(day, isMonthly(chart.period) ? { month: "short" } : { day: "numeric", month: "short" });
      return i && year(day) === year(days[i - 1]) ? label : `${label}\n${year(day)}`;
    });
    const values = { ...common, size: 48, space: 32, values: (plot, ticks) => formatTicks(ticks, chart.format) };
    if (chart.format === "figure" && pageData.isCount) {
      values.incrs = Array.from({ length: 48 }, (_, i) => [1, 2, 5][i % 3] * 10 ** Math.floor(i / 3));
    }
    const weekly = { ...values, scale: "week", side: 1, grid: { show: false }, label: "in 7 days", labelSize: 14, labelFont: common.font };
    return [
      { ...common, size: 42, gap: 9, grid: { show: false }, splits: days.map((day) => day * DAY_SECONDS), values: () => dates, filter: (plot, ticks) => ticks },
      { ...values, grid: { stroke: ink("rule"), width: 1 } },
      ...(chart.shown.some((line) => line.scale !== 1) ? [weekly] : []),
    ];
  }

  function draw(chart) {
    const target = chart.figure.querySelector(".plot");
    const paper = PAPER[chart.figure.matches(".multiples > :not(:only-child)") ? "half" : "full"];
    const { width, height } = isPrinting() ? paper : { width: target.clientWidth, height: target.clientHeight };
    if (!width) return;
    if (!chart.plot) prepare(chart);
    const days = (chart.days = chart.zoom ?? daysShown(peers(chart), Number(spanChoice.value)));
    const range = valuesShown(peers(chart), days);
    chart.shown = linesShown(chart, days);
    chart.withBands = chart.shown.filter((line) => line.style === "line").length <= MOST_BANDS;
    chart.cuts = cutOff(chart, range);
    for (const line of chart.shown) line.ink = ink(line.inkName);
    const { data, series, bands } = columns(chart);
    const margin = Math.min(chart.period, 31) / 2;
    const options = {
      series, bands, width, height,
      padding: [chart.marks.length ? 18 : 8, chart.share === 1 ? 20 : 4, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: {
        x: { time: false, range: () => [(days[0] - margin) * DAY_SECONDS, (days[1] + margin) * DAY_SECONDS] },
        y: { range: () => range },
        week: { from: "y", range: () => range.map((value) => value / chart.share) },
      },
      axes: axes(chart, width),
      hooks: { drawAxes: [(plot) => drawUnder(plot, chart)], draw: [(plot) => drawOver(plot, chart)] },
    };
    chart.plot?.destroy();
    chart.plot = new uPlot(options, data, target);
    target.ariaLabel = `${chart.name}, from ${formatDay(days[0])} to ${formatDay(days[1])}`;
    readOut(chart);
    updateKey(chart);
  }

  // Its key, in which each line's name hides or shows it, and its controls.
  function prepare(chart) {
    const key = chart.figure.querySelector(".key");
    const redraw = () => peers(chart).forEach(draw);
    const zoom = (days) => {
      for (const each of peers(chart)) each.zoom = days;
      redraw();
    };
    for (const line of chart.lines.length > 1 ? chart.lines : []) {
      const isWhiskers = line.style === "line" && [...line.points.keys()].every((day) => isAlone(line, day));
      const look = line.years ? `faint year-${line.years}` : isWhiskers ? "whisker" : line.style;
      const rate = line.scale === 1 || line.years ? "" : `, as a mean a ${chart.span}`;
      line.button = element(key, "button", `swatch ${look}`, line.label + rate);
      line.button.style.setProperty("--ink", `var(--${line.inkName})`);
      line.button.addEventListener("click", () => {
        line.hidden = !line.hidden;
        redraw();
      });
    }
    if (chart.levels?.length) element(key, "span", "swatch phase", "mean in the phase");
    const entry = (name, text) => element(key, "span", `swatch ${name}`, text);
    chart.key = {
      peak: entry("peak", "the peak, in its 90% box"),
      flagged: entry("flagged", "flagged day"),
      noted: entry("noted", "noted day"),
      cut: entry("cut", "runs off the chart, to the value given"),
      untold: entry("untold", "no trend can be told"),
      back: element(key, "button", "back", "Zoom out"),
    };
    chart.key.back.addEventListener("click", () => {
      zoom();
      chart.figure.querySelector(".plot").focus({ preventScroll: true });
    });
    chart.name = chart.figure.querySelector(".plot").ariaLabel;
    listen(chart, zoom);
  }

  // The key explains what is in view, and no more.
  function updateKey(chart) {
    const { days, flags = [] } = chart;
    const offered = linesOffered(chart, days);
    for (const line of chart.lines.filter((line) => line.button)) {
      Object.assign(line.button, { hidden: !offered.includes(line), ariaPressed: !line.hidden });
    }
    const isIn = (day) => days[0] <= day && day <= days[1];
    const needed = {
      peak: peakShown(chart, days),
      flagged: flags.some(([day, , isWarning]) => isIn(day) && isWarning),
      noted: flags.some(([day, , isWarning]) => isIn(day) && !isWarning),
      cut: chart.cuts.length,
      untold: chart.shown[0]?.untold.some(isIn),
      back: chart.zoom,
    };
    for (const [name, entry] of Object.entries(chart.key)) entry.hidden = !needed[name];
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
    for (const { target, contentRect } of isPrinting() ? [] : entries) {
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
  spanChoice.addEventListener("change", () => {
    for (const chart of charts) chart.zoom = undefined;
    redraw();
  });
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
  addEventListener("beforeprint", () => {
    document.body.classList.add("printing");
    charts.forEach(draw);
  });
  addEventListener("afterprint", () => {
    document.body.classList.remove("printing");
    redraw();
  });
}
