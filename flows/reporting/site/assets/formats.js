// Writes numbers and days. Each format rounds as its namesake in the page's sentences and tables does.
"use strict";

const DAY_SECONDS = 86400;
const pageData = JSON.parse(document.getElementById("data").textContent);

const write = (digits, options) => new Intl.NumberFormat("en", options).format(digits).replace("-", "−");
// As Python's `round` and format strings: from the exact binary value, and a true half to even.
const toEven = (value, options) =>
  write(value.toPrecision(80), { roundingMode: "halfEven", signDisplay: "negative", ...options });
// As `wording.figure`: from 12 digits, and a half goes up.
const halfUp = (value, options) => write(value.toPrecision(12), { signDisplay: "negative", ...options });
const fewDigits = (value) => (Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });

const FORMATS = {
  figure: (value) => halfUp(value, pageData.isCount ? { maximumFractionDigits: 0 } : fewDigits(value)) + pageData.symbol,
  peak: (value) => FORMATS.figure(Number(halfUp(value, { maximumSignificantDigits: 2, useGrouping: false }))),
  few: (value) => toEven(value, { maximumFractionDigits: value < 10 ? 1 : 0 }),
  rt: (value) => toEven(value, { minimumFractionDigits: 2, maximumFractionDigits: 2 }),
  growth(value) {
    const [percent, signDisplay] = [100 * value, "exceptZero"];
    if (percent < -99 || percent > 1e4) return percent < 0 ? "below −99%" : "over +10,000%";
    const size = Math.abs(percent);
    const digits = size < 100 ? { maximumFractionDigits: size < 1 ? 1 : 0 } : { maximumSignificantDigits: size < 1000 ? 2 : 3 };
    return `${toEven(percent, { signDisplay, ...digits })}%`;
  },
  number(value) {
    const size = Math.abs(value);
    return size && (size < 1e-6 || size >= 1e15) ? value.toExponential(2) : toEven(value, fewDigits(value));
  },
};

// An axis has round numbers, which need no rounding.
function formatTicks(ticks, format) {
  const size = Math.max(-ticks[0], ticks.at(-1));
  if (format === "growth") return ticks.map((tick) => write(tick, { style: "percent", signDisplay: "exceptZero", maximumFractionDigits: 2 }));
  if (size < 1e-4 || size >= 1e15) return ticks.map(FORMATS.number);
  const options = { notation: size >= 1e4 ? "compact" : "standard", maximumSignificantDigits: 4 };
  return ticks.map((tick) => write(tick, options) + (format === "figure" ? pageData.symbol : ""));
}

const dateOf = (day) => new Date(day * DAY_SECONDS * 1000);

function formatDay(day, parts = { day: "numeric", month: "short", year: "numeric" }) {
  return dateOf(day).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" }).replace("Sept", "Sep");
}
