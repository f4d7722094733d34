// Scanning for television multiplexes.
import { $, action, api, badge, dateTime, el, empty, fill, notice, patch, poll, progress, table, toast } from "/kit/kit.js";

const systems = { dvbt: "DVB-T", dvbt2: "DVB-T2", dvbc: "DVB-C", dvbs: "DVB-S", dvbs2: "DVB-S2" };
const clocks = { sound: ["ok", "Good"], doubtful: ["warn", "Doubtful"], none: ["", "None"] };

function row(m) {
  const names = (m.services ?? []).map((s) => s.name).filter(Boolean);
  return [
    [el("b", `${m.tuning.frequency_hz / 1e6} MHz ${systems[m.tuning.system] ?? ""}`), el("div", { class: "muted small" }, m.name)],
    [names.slice(0, 6).join(", "), names.length > 6 && el("span", { class: "muted" }, ` and ${names.length - 6} more`)],
    m.snr_db ? `${m.snr_db.toFixed(1)} dB` : "–",
    badge(...(clocks[m.clock] ?? clocks.none)),
    m.missing ? badge("bad", "Not found") : m.chosen && badge("info", "In use"),
  ];
}

function nothing(scan) {
  if (scan.scanned) return empty("The scan found nothing", "Check that the aerial is plugged in and points at the transmitter, and that any amplifier has power. Then scan again.");
  return empty("Nothing scanned yet", "A scan needs a DVB tuner, and takes a few minutes. For cable or satellite, import a channel file first. FM stations are scanned on the Radio page.");
}

const refresh = poll(1000, async () => {
  const scan = await api.get("/api/scan");
  const running = scan.state === "scanning";
  patch($("#scan"), running ? "Stop" : "Scan");
  $("#scan").classList.toggle("primary", !running);
  $("#import").disabled = running;
  patch($("#scan-state"),
    scan.state === "failed" && notice("bad", scan.message),
    running && el("div", { class: "field" },
      el("div", { class: "row between" },
        el("b", scan.paused ? "Paused" : scan.tuning ? `Trying ${scan.tuning}` : "Starting"),
        scan.total > 0 && el("span", { class: "muted" }, `${scan.done} of ${scan.total} channels, ${scan.found} found`)),
      progress(scan.done / scan.total, "Progress of the scan"),
      scan.message && el("p", { class: "muted small" }, scan.message)),
    scan.multiplexes.length > 0
      ? table(["Multiplex", "Services", { text: "SNR", class: "num" }, "Time signal", "State"], scan.multiplexes.map(row))
      : !running && nothing(scan),
    !running && scan.scanned && el("p", { class: "muted small" }, `Last scanned ${dateTime(scan.scanned)}. `, scan.state !== "failed" && scan.message));
});

action($("#scan"), async () => {
  await ($("#scan").classList.contains("primary") ? api.post("/api/scan") : api.del("/api/scan"));
  await refresh();
});

action($("#import"), () => $("#channel-file").click());
$("#channel-file").addEventListener("change", async ({ target }) => {
  try {
    // The box would take an empty body for an order to scan.
    if (!(await target.files[0].slice(0, 4096).text()).trim()) throw new Error("That file is empty. Choose a channel file, such as channels.conf.");
    const { imported, skipped } = await api.post("/api/scan", target.files[0]);
    toast(`Multiplexes imported: ${imported}.`);
    fill($("#skipped"), skipped.length > 0 && notice("warn", el("b", "Left out of the file"), skipped.slice(0, 10).map((s) => [el("br"), `Line ${s.line}: ${s.reason}`])));
  } catch (error) {
    toast(error.message, "bad");
  }
  target.value = "";
  refresh();
});
