// A plot of one quantity over time.
import { el, svg } from "./dom.js";
import { clockTime } from "./format.js";

// Returns round values that enclose low to high, from the bottom up.
function scale(low, high) {
  const rough = (high - low || Math.abs(high) || 1) / 4;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((m) => m * unit >= rough);
  const first = Math.floor(low / step);
  const count = Math.max(1, Math.ceil(high / step) - first);
  return Array.from({ length: count + 1 }, (_, i) => Number(((first + i) * step).toPrecision(10)));
}

// Splits points where a value is missing, or where they lie more than gap ms apart.
function runs(points, gap) {
  const all = [[]];
  for (const point of points) {
    if (point[1] == null || point[0] - all.at(-1).at(-1)?.[0] > gap) all.push([]);
    if (point[1] != null) all.at(-1).push(point);
  }
  return all.filter((run) => run.length);
}

/**
 * Draws points, each [Unix ms, value or null], oldest first. The options are label, unit,
 * min and max (which the scale always includes), least (its smallest range), from and to (Unix ms), gap (ms), zone and kind.
 */
export function plot(points, { label = "", unit = "", min = Infinity, max = -Infinity, least = 0, from, to, gap = Infinity, zone, kind = "" } = {}) {
  from ??= points[0]?.[0] ?? 0;
  to ??= points.at(-1)?.[0] ?? 0;
  points = points.filter(([time]) => time >= from && time <= to);
  const values = points.map((p) => p[1]).filter((v) => v != null);
  const [low, high] = [Math.min(min, ...values), Math.max(max, ...values)];
  const pad = Math.max(0, least - (high - low)) / 2;
  const ticks = low <= high ? scale(low - pad, high + pad) : scale(0, 1);
  const x = (time) => (((time - from) / (to - from || 1)) * 1000).toFixed(1);
  const y = (value) => (100 - ((value - ticks[0]) / (ticks.at(-1) - ticks[0])) * 100).toFixed(1);
  const traces = runs(points, gap).map((run) => {
    const line = run.map(([time, value]) => `${x(time)},${y(value)}`).join("L");
    return [svg("path", { class: "area", d: `M${x(run[0][0])},100L${line}V100Z` }), svg("path", { class: "line", d: `M${line}h0` })];
  });
  const range = new Set([Math.min(...values), Math.max(...values)].map((v) => Number(v.toPrecision(3))));
  const summary = values.length ? `${[...range].join(" to ")} ${unit}` : "no readings";
  return el("figure", { class: `plot ${kind}` },
    el("figcaption", el("b", label), el("span", summary)),
    el("div", { class: "plot-y", "aria-hidden": true }, [...ticks].reverse().map((tick) => el("span", tick))),
    svg("svg", { viewBox: "0 0 1000 100", preserveAspectRatio: "none", "aria-hidden": true },
      svg("path", { class: "rule", d: ticks.map((tick) => `M0,${y(tick)}H1000`).join("") }), traces),
    el("div", { class: "plot-x", "aria-hidden": true }, [0, 1, 2, 3].map((i) =>
      el("span", to - from > 2 * 86400e3
        ? new Date(from + ((to - from) * i) / 3).toLocaleDateString("en-GB", { timeZone: zone || undefined, day: "numeric", month: "short" })
        : clockTime(from + ((to - from) * i) / 3, { zone, seconds: to - from <= 600e3 })))));
}
