// A script drawn as one lane for each kind of output, with a play head.
import { el } from "/kit/kit.js";

export const titles = { screen: "Screen", audio: "Audio", gpio: "Pins", serial: "Serial" };

/** Seconds as "1:05", "1:05.5" or "1:01:05". */
export function stamp(seconds, decimals = 0) {
  const scale = 10 ** decimals, s = Math.floor(Math.abs(seconds) * scale + 1e-6) / scale;
  const two = (n) => (n < 10 ? "0" : "") + n;
  const minutes = s < 3600 ? Math.floor(s / 60) : `${Math.floor(s / 3600)}:${two(Math.floor((s % 3600) / 60))}`;
  return `${seconds < 0 ? "−" : ""}${minutes}:${two(Number((s % 60).toFixed(decimals)))}`;
}

/** Reads "90" or "1:30" as seconds, or NaN. It only moves the mark during typing: the box reads what is sent. */
export const parseStamp = (text) =>
  /^\s*(\d+:){0,2}\d*([.,]\d+)?\s*$/.test(text) ? text.replace(",", ".").split(":").reduce((sum, part) => 60 * sum + Number(part), 0) : NaN;

/** Gives {node, head(seconds or null), cue(seconds)}. A click calls choose(seconds). */
export function timeline({ marks, duration_s: length, events }, choose) {
  const step = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400].find((s) => length / s <= 6) ?? 172800;
  const span = Math.max(1, Math.ceil(length / step)) * step;
  const place = (seconds) => `${(100 * Math.min(Math.max(seconds, 0), span)) / span}%`;
  const kinds = Object.keys(titles).filter((kind) => marks.some((m) => m.output === kind));
  const [head, cue] = [el("div", { class: "head", hidden: true }), el("div", { class: "cue" })];
  const track = el("div", { class: "track" },
    kinds.map((kind) => el("div", { class: "lane", "data-kind": kind }, marks.filter((m) => m.output === kind).map((m) =>
      el("i", { class: "mark", "data-at": m.at_s, style: { left: place(m.at_s) }, title: `${stamp(m.at_s, 3)}, line ${m.line}: ${m.text}` })))),
    head, cue);
  const onclick = ({ target, clientX }) => {
    const box = track.getBoundingClientRect();
    choose(Number(target.dataset.at ?? Math.max(0, Math.round(((clientX - box.left) / box.width) * span))));
  };
  const ticks = Array.from({ length: span / step + 1 }, (_, i) => el("span", { style: { left: place(i * step) } }, stamp(i * step)));
  return {
    node: el("div", { class: "timeline", role: "img", "aria-label": `${events} events over ${stamp(length)}` },
      el("div", { class: "names" }, kinds.map((kind) => el("div", titles[kind]))),
      el("div", { class: "face", onclick }, track), el("div", { class: "axis" }, ticks)),
    head(seconds) {
      head.hidden = seconds === null;
      head.style.width = place(seconds);
    },
    cue: (seconds) => (cue.style.left = place(seconds)),
  };
}
