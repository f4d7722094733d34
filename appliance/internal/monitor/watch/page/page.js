import { $, api, badge, confirm, el, empty, matches, notice, patch, plot, poll, progress, toast } from "/kit/kit.js";
import { handleMonitorButtons, healthOf, monitorButton } from "./buttons.js";

const mostRows = 100; // a satellite network lists thousands; the filter finds the rest
const worstFirst = ["bad", "unwatched", "good"];
const meterRange = 60; // dB
const plots = [
  ["left_dbfs", "Left", "dBFS", { min: -40, max: 0 }], ["right_dbfs", "Right", "dBFS", { min: -40, max: 0 }],
  ["loudness_lufs", "Loudness", "LUFS", { least: 10 }], ["true_peak_dbtp", "True peak", "dBTP", { min: -20, max: 0 }],
  ["correlation", "Correlation", "", { min: -1, max: 1 }],
  ["signal_db", "Signal", "dB", { least: 10 }], ["snr_db", "Signal to noise", "dB", { least: 10 }], ["quality_percent", "Quality", "%", { min: 0, max: 100 }],
  ["deviation_khz", "Peak deviation", "kHz", { min: 0, max: 75 }], ["mpx_power_dbr", "MPX power", "dBr", { least: 4 }], ["pilot_khz", "Pilot", "kHz", { min: 0, max: 8 }],
];

let watches = [];
let stations = [];
let chosen = null; // the entry whose history is shown

const figure = (value, unit) => value != null && `${value.toFixed(1).replace("-", "−")} ${unit}`;
const path = (entry) => `/api/watch/${encodeURIComponent(entry)}`;

function row(watch) {
  const m = watch.meters;
  const level = (side, value) => [el("span", side[0]), progress(Math.max(0, 1 + value / meterRange), `${side} level`), el("span", { class: "num" }, figure(value, "dB"))];
  const line = (...items) => el("div", items.filter(Boolean).join(" · "));
  const button = (verb, does) => el("button", { type: "button", class: "small", [`data-${does}`]: watch.entry, "aria-label": `${verb}: ${watch.name}` }, verb);
  return el("li",
    el("div", el("div", { class: "row" }, el("b", watch.name), badge(...healthOf(watch))), el("div", { class: "muted small" }, watch.reason)),
    el("div", { class: "levels muted small" }, m.left_dbfs != null && [level("Left", m.left_dbfs), level("Right", m.right_dbfs)]),
    el("div", { class: "muted small" },
      line(figure(m.loudness_lufs, "LUFS"), figure(m.true_peak_dbtp, "dBTP"), figure(m.snr_db, "dB SNR")),
      line(figure(m.deviation_khz, "kHz"), figure(m.mpx_power_dbr, "dBr"), figure(m.pilot_khz, "kHz pilot"))),
    el("div", { class: "row end" }, button("History", "history"), button("Stop", "stop")),
    watch.problems.map((text) => notice("warn", text)));
}

function showWatches() {
  const sorted = watches.toSorted((a, b) => worstFirst.indexOf(a.health) - worstFirst.indexOf(b.health));
  const counts = worstFirst.map((health) => [watches.filter((w) => w.health === health).length, health]);
  patch($("#tally"), counts.filter(([n]) => n).map((count) => count.join(" ")).join(", "));
  patch($("#watches"), sorted.length
    ? el("ul", { class: "watches" }, sorted.map(row))
    : empty("No station is watched", "Press Monitor beside one below. It is then metered, and raises an alert when it fails."));
}

function showOthers() {
  const others = stations.filter((s) => !watches.some((w) => w.id === s.id));
  const found = others.filter((s) => matches($("#filter").value, s.name, s.id));
  const none = others.length ? empty("Nothing matches", "Try fewer letters.")
    : stations.length ? empty("Every station is watched", "") : empty("No stations yet", "They appear here as soon as a broadcast is received.");
  patch($("#others"), found.length
    ? el("ul", { class: "watches brief" }, found.slice(0, mostRows).map((s) => el("li",
      el("b", s.name || s.id),
      el("div", { class: "row end" }, s.band.startsWith("DVB") && monitorButton(s.id, s.name, { multiplex: true }), monitorButton(s.id, s.name)))))
    : none,
  found.length > mostRows && empty(`${found.length - mostRows} more`, "Type in the box above to find one."));
}

async function showHistory() {
  const watch = watches.find((w) => w.entry === chosen);
  $("#history").hidden = !watch;
  if (!watch) return;
  const span = $("#span").value;
  const series = await api.get(`${path(watch.entry)}/history?span=${span}`);
  if (watch.entry !== chosen || span !== $("#span").value) return;
  const shown = plots.filter(([key]) => series.points.some((p) => p[key] != null));
  patch($("#history-title"), `History of ${watch.name}`);
  patch($("#plots"), shown.length
    ? shown.map(([key, label, unit, scale]) => plot(series.points.filter((p) => p[key] != null).map((p) => [p.t * 1000, p[key]]),
      { label, unit, ...scale, from: series.from * 1000, to: series.to * 1000, gap: Math.max(3, series.step_s * 1.5) * 1000 }))
    : empty("Nothing measured in this time", "The longer spans begin to fill after a minute."));
}

const refresh = poll(1000, async () => {
  watches = await api.get("/api/watch");
  showWatches();
  showOthers();
});
poll(5000, async () => {
  stations = await api.get("/api/stations");
  showOthers();
});
const refreshHistory = poll(3000, showHistory);

async function stop(entry) {
  const { name } = watches.find((w) => w.entry === entry);
  if (!(await confirm(`Stop watching ${name}?`, "Its alerts are cleared, and its history and thresholds are deleted.", "Stop watching"))) return;
  if (chosen === entry) chosen = null;
  await api.del(path(entry));
  refresh();
  refreshHistory();
}

$("#watches").addEventListener("click", ({ target }) => {
  if (target.dataset.stop) stop(target.dataset.stop).catch((error) => toast(error.message, "bad"));
  if (!target.dataset.history) return;
  chosen = target.dataset.history;
  refreshHistory();
  $("#history").hidden = false;
  $("#history").scrollIntoView({ block: "nearest" });
});
handleMonitorButtons($("#others"), refresh);
$("#span").addEventListener("change", () => refreshHistory());
$("#filter").addEventListener("input", showOthers);
