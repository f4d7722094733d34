import { $, api, badge, el, empty, matches, patch, poll } from "/kit/kit.js";
import { handleMonitorButtons, healthOf, monitorButton } from "/ui/watching/buttons.js";
import { playButton } from "./resident.js";

const mostRows = 200; // a satellite network lists thousands; the filter finds the rest
const bands = { NET: "Internet", WFM: "FM", NFM: "Narrow FM" };
let stations = [];
let watches = [];

function row(station) {
  const name = station.name || station.id;
  const details = [station.has_pictures ? "TV" : "Radio", bands[station.band] ?? station.band.replace("DVB", "DVB-"),
    station.frequency_hz && `${station.frequency_hz / 1e6} MHz`, station.scrambled && "scrambled", !station.may_relay && "speaker only"];
  const watch = watches.find((w) => w.id === station.id);
  return el("li",
    el("div", el("b", name), el("div", { class: "muted small" }, details.filter(Boolean).join(" · "))),
    el("div", station.now),
    el("div", { class: "row end" }, station.has_pictures && playButton("Watch", station.id, name), playButton("Listen", station.id, name),
      watch ? el("a", { href: "/ui/watching/", title: watch.reason }, badge(...healthOf(watch))) : monitorButton(station.id, name)));
}

function show() {
  const wanted = $("#filter").value.trim();
  const found = stations.filter((s) => matches(wanted, s.name, s.id, s.now));
  const none = stations.length
    ? empty("Nothing matches", "Try fewer letters.")
    : empty("No stations yet", "They appear here as soon as a broadcast is received, or an internet station is added.");
  patch($("#stations"),
    found.length ? el("ul", { class: "stations" }, found.slice(0, mostRows).map(row)) : none,
    found.length > mostRows && empty(`${found.length - mostRows} more`, "Type in the box above to find one."));
}

const refresh = poll(3000, async () => {
  [stations, watches] = await Promise.all([api.get("/api/stations"), api.get("/api/watch")]);
  show();
});
handleMonitorButtons($("#stations"), refresh);
$("#filter").addEventListener("input", show);
