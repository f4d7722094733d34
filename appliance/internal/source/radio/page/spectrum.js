// A plot of power against frequency.
import { el, svg } from "/kit/kit.js";

/** Formats hertz as "94.2 MHz" or "198 kHz". */
export function frequency(hz) {
  return Math.abs(hz) < 30e6 ? `${Number((hz / 1e3).toFixed(1))} kHz` : `${Number((hz / 1e6).toFixed(4))} MHz`;
}

/** Draws a spectrum from the API, with a line at the frequency mark. */
export function spectrum({ from_hz: from, step_hz: step, levels_dbfs: levels }, label, mark) {
  if (!levels?.length) return null;
  const [top, bottom] = [0, -80];
  const span = step * Math.max(levels.length - 1, 1);
  const x = (hz) => (((hz - from) / span) * 1000).toFixed(1);
  const y = (level) => (((top - Math.min(top, Math.max(bottom, level))) / (top - bottom)) * 100).toFixed(1);
  const line = levels.map((level, i) => `${x(from + i * step)},${y(level)}`).join("L");
  const ticks = [0, -20, -40, -60, -80];
  const rounding = span > 5e6 ? 1e5 : 1e4;
  return el("figure", { class: "plot" },
    el("figcaption", el("b", label), el("span", "dBFS")),
    el("div", { class: "plot-y", "aria-hidden": true }, ticks.map((tick) => el("span", tick))),
    svg("svg", { viewBox: "0 0 1000 100", preserveAspectRatio: "none", "aria-hidden": true },
      svg("path", { class: "rule", d: ticks.map((tick) => `M0,${y(tick)}H1000`).join("") }),
      svg("path", { class: "area", d: `M0,100L${line}V100Z` }),
      svg("path", { class: "line", d: `M${line}` }),
      mark >= from && mark <= from + span && svg("path", { class: "mark", d: `M${x(mark)},0V100` })),
    el("div", { class: "plot-x", "aria-hidden": true },
      [0, 0.5, 1].map((part) => el("span", frequency(Math.round((from + part * span) / rounding) * rounding)))));
}
