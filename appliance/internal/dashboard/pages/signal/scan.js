// Scanning for television multiplexes.
import { $, action, api, el, empty, notice, patch, poll, progress, table } from "/kit/kit.js";
import { frequencyText } from "./receiver.js";

const refresh = poll(1000, async () => {
  const scan = await api.get("/api/scan");
  const found = scan.found ?? [];
  $("#scan").disabled = !scan.available;
  $("#scan").hidden = scan.running;
  $("#stop").hidden = !scan.running;
  patch($("#scan-state"),
    scan.error && notice("bad", scan.error),
    scan.running && el("div", { class: "field" },
      el("div", { class: "row between" }, el("b", `Trying ${scan.current}`), el("span", { class: "muted" }, `${scan.done} of ${scan.total}`)),
      progress(scan.done / scan.total, "Progress of the scan")),
    found.length > 0 && table(["Multiplex", { text: "Stations", class: "num" }], found.map((m) => [frequencyText(m.tuning), m.stations])),
    !found.length && !scan.running && nothing(scan));
});

function nothing(scan) {
  if (!scan.available) return empty("No television tuner", "Scanning needs a TV HAT or another DVB adapter. FM stations are scanned on the Radio page.");
  if (scan.finished) return empty("The scan found nothing", "Check that the aerial is plugged in and points at the transmitter, and that any amplifier has power. Then scan again.");
  return empty("Not scanned yet", "A scan tries every channel and takes a few minutes. The clock holds over meanwhile.");
}

action($("#scan"), () => api.post("/api/scan", {}).then(refresh));
action($("#stop"), () => api.del("/api/scan").then(refresh));
