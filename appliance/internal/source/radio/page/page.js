import { $, action, ago, api, badge, duration, el, empty, facts, fill, notice, patch, poll, progress, table } from "/kit/kit.js";
import { isPlaying, listen as play, stop } from "/ui/stations/resident.js";
import { frequency, spectrum } from "./spectrum.js";

let receiver = null; // the status of the one on show

const route = (what) => `/api/radio/${encodeURIComponent(receiver.id)}/${what}`;

const hearing = () => Boolean(receiver.stream) && isPlaying(receiver.stream);

// A listener holds the receiver, so the player lets go before it is moved.
const release = () => hearing() && stop();

// Moving a receiver takes the password; hearing the station that it is on does not.
async function listen(band, hz, name) {
  if (receiver.stream && receiver.tuning?.frequency_hz === hz && receiver.tuning.band.toLowerCase() === band) return play(receiver.stream, name);
  release();
  const station = await api.post("/api/radio/tune", { band, frequency_hz: hz });
  return play(station.id, name);
}

function meter(label, fraction, text) {
  return [el("span", { class: "muted small" }, label), progress(Math.min(1, Math.max(0, fraction)), label), el("span", { class: "num mono small" }, text)];
}

function dial({ name, tuning, signal, audio: sound, rds }) {
  const place = tuning.frequency_hz ? frequency(tuning.frequency_hz) : name;
  return [
    el("div", { class: "readout" }, place),
    name !== place && el("div", { class: "name" }, name),
    rds?.programme && el("p", rds.programme),
    signal && el("div", { class: "meters" },
      meter("Quality", signal.quality / 100, `${signal.quality}%`),
      meter("Left", 1 + sound.left_dbfs / 60, `${sound.left_dbfs.toFixed(0)} dB`),
      meter("Right", 1 + sound.right_dbfs / 60, `${sound.right_dbfs.toFixed(0)} dB`)),
  ];
}

function clock(rds) {
  if (rds.clock === "absent") return "Not sent";
  if (!rds.last_ct) return "Waiting for the minute";
  return [rds.last_ct.slice(0, 16).replace("T", " "), " ", rds.clock === "wrong" ? badge("bad", "Distrusted") : badge("ok", "Trusted")];
}

function stereo(signal) {
  if (!signal.pilot) return "No pilot";
  if (signal.blend === 0) return "Pilot, but heard in mono";
  return signal.blend === 1 ? "Pilot, full stereo" : `Pilot, ${Math.round(signal.blend * 100)}% stereo`;
}

function readings({ tuning, signal, rds }) {
  const wide = tuning.band === "WFM";
  return facts([
    ["Level", signal && `${signal.level_dbfs.toFixed(0)} dBFS`],
    ["Signal to noise", signal && `${signal.snr_db.toFixed(0)} dB`],
    ["Tuning error", signal?.carrier && tuning.band !== "AM" ? `${(Math.round(signal.offset_hz / 100) / 10 + 0).toFixed(1)} kHz` : null],
    ["Stereo", signal && wide ? stereo(signal) : null],
    ["Neighbour", signal?.neighbour_suppressed ? "Being suppressed" : null],
    ["RDS", rds ? `PI ${rds.pi}, ${Math.round(rds.block_error_ratio * 100)}% of blocks damaged` : wide ? "None" : null],
    ["Display", rds?.ps ? el("span", { class: "mono" }, rds.ps) : null],
    ["RadioText", rds?.radiotext || null],
    ["Clock time", rds && clock(rds)],
  ]);
}

function showReception(live) {
  const { reception, condition, signal } = receiver;
  const good = condition === "locked" || condition === "no-time";
  const passing = ["idle", "tuning", "scanning"].includes(condition);
  fill($("#title"), receiver.name);
  fill($("#state"),
    badge(good ? "ok" : passing ? "info" : "bad", good ? "Receiving" : receiver.message),
    reception?.audio?.silence_s >= 10 && badge("warn", `Silent for ${duration(reception.audio.silence_s)}`));
  fill($("#notices"),
    !good && !passing && notice("warn", receiver.error || receiver.scan.error || receiver.advice),
    signal?.warning && notice("warn", signal.warning),
    good && !receiver.home && receiver.holders.length > 0 && notice("info", `Tuned here for ${[...new Set(receiver.holders)].join(" and ")}.`),
    passing && !reception && el("p", { class: "muted" }, condition === "scanning" ? "A scan takes about a minute." : receiver.advice));
  patch($("#dial"), reception && dial(reception));
  patch($("#readings"), reception && readings(reception));
  patch($("#live"), spectrum(live, "Spectrum now", reception?.tuning.frequency_hz));
  fill($("#listen"), hearing() ? "Stop" : "Listen");
  $("#listen").hidden = !hearing() && !(receiver.stream && reception?.audio);
}

function stationRow(station, chosen) {
  const hz = station.frequency_hz;
  const home = receiver.home && receiver.tuning.frequency_hz === hz;
  const choose = (text, to, done) => action(el("button", { class: "small" }, text), async () => {
    await api.put(route("home"), { frequency_hz: to });
    refresh();
  }, done);
  return [
    frequency(hz),
    el("span", { class: "row" }, station.name || el("span", { class: "muted" }, "No name"), home && badge("info", "Bridge")),
    station.pi,
    `${station.quality}%`,
    station.stereo ? "Stereo" : "Mono",
    { good: "Right", wrong: "Wrong", absent: "Not sent" }[station.clock] ?? "",
    el("div", { class: "row end" },
      receiver.can_choose && station.pi && (chosen === hz
        ? choose("Pick for me", 0, "A station will be picked")
        : choose("Rest here", hz, "The receiver will rest on this station")),
      action(el("button", { class: "small", "aria-label": `Listen to ${station.name || frequency(hz)}` }, "Listen"),
        () => listen("wfm", hz, station.name || frequency(hz)))),
  ];
}

function showBand(survey) {
  const { scan } = receiver;
  fill($("#scan"), scan.running ? "Stop scan" : "Scan");
  fill($("#scanned"), survey.scanned && !scan.running ? `Scanned ${ago(survey.scanned)}` : "");
  patch($("#progress"),
    scan.running && [progress(scan.fraction, "Scan"), el("span", { class: "muted small" }, scan.frequency_hz ? `At ${frequency(scan.frequency_hz)}, ${scan.found} found` : "Starting")],
    scan.error && notice("bad", `The scan failed: ${scan.error}`));
  patch($("#survey"), survey.spectrum.levels_dbfs?.length > 8 && spectrum(survey.spectrum, "The band at the last scan", receiver.tuning?.frequency_hz));
  const headings = [{ text: "Frequency", class: "num" }, "Name", { text: "PI", class: "mono" }, { text: "Quality", class: "num" }, "Sound", "Clock", ""];
  fill($("#stations"), survey.stations.length
    ? table(headings, survey.stations.map((station) => stationRow(station, survey.chosen_hz)))
    : !scan.running && (survey.scanned ? empty("No station was found", "Check the aerial, then scan again.") : empty("Not scanned yet", "Press Scan to find the stations.")));
}

const refresh = poll(500, async () => {
  const { receivers } = await api.get("/api/radio");
  const wanted = $("#receiver").value;
  receiver = receivers.find((r) => r.id === wanted) ?? receivers[0];
  fill($("#receiver"), receivers.map((r) => el("option", { value: r.id }, r.name)));
  $("#receiver").value = receiver?.id ?? "";
  $("#choice").hidden = receivers.length < 2;
  $("#none").hidden = Boolean(receiver);
  $("#now").hidden = !receiver;
  $("#band").hidden = !receiver?.can_scan;
  $("#manual").hidden = !receiver?.can_tune;
  if (!receiver) {
    fill($("#none"), empty("No radio receiver", "Plug in an RTL-SDR dongle. It is found within seconds, and the FM band is scanned."));
    return;
  }
  const [live, survey] = await Promise.all([api.get(route("spectrum")), api.get(route("survey"))]);
  showReception(live);
  showBand(survey);
});

$("#receiver").addEventListener("change", () => refresh());
action($("#listen"), async () => {
  if (hearing()) stop();
  else await play(receiver.stream, receiver.reception.name);
  return refresh();
});
action($("#scan"), async () => {
  release();
  await (receiver.scan.running ? api.del(route("scan")) : api.post(route("scan"), {}));
  refresh();
});
action($("#tune"), async () => {
  const { band, megahertz } = $("#tune").elements;
  release();
  const station = await api.post("/api/radio/tune", { band: band.value, frequency: megahertz.value });
  return play(station.id, frequency(station.tuning.frequency_hz));
});
