import { $, action, ago, api, badge, confirm, el, empty, fill, matches, notice, poll, toast } from "/kit/kit.js";
import { playButton } from "/ui/stations/resident.js";

const base = "/api/netradio";
const shownAtMost = 200;
const states = {
  stopped: ["", "Stopped"], connecting: ["info", "Connecting"], playing: ["ok", "Playing"],
  waiting: ["warn", "Waiting for the stream"], failed: ["bad", "Failed"],
};

let catalogue = { stations: [], lists: [] };
let player = { state: "stopped" };

const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
const active = () => !["stopped", "failed"].includes(player.state);
const button = (text, attributes, task) => action(el("button", { class: "small", ...attributes }, text), task);

function describe(bearer) {
  const kind = bearer.mediaselector ? "MediaSelector" : bearer.host;
  return [bearer.bitrate && `${bearer.bitrate} kbit/s`, bearer.he_aac && "HE-AAC", kind, bearer.restricted && "some countries only"].filter(Boolean).join(" · ");
}

function chooser(station) {
  const onchange = ({ target }) =>
    api.put(`${base}/stations/${station.id}/bearer`, { bearer: target.value === "" ? null : Number(target.value) })
      .then(() => toast("Saved. It applies from the next start."), (error) => toast(error.message, "bad")).finally(reload);
  const chosen = station.bearers.findIndex((b) => b.chosen);
  return el("select", { onchange, value: chosen < 0 ? "" : String(chosen), "data-chosen": chosen, "aria-label": `Stream of ${station.name}` },
    el("option", { value: "" }, "Best stream"), station.bearers.map((b, i) => el("option", { value: i }, describe(b))));
}

const codePages = {
  "windows-1252": "Western European", "windows-1250": "Central European", "iso-8859-2": "Central European, ISO", "windows-1251": "Cyrillic",
  "koi8-r": "Cyrillic, KOI8-R", "windows-1253": "Greek", "windows-1254": "Turkish", "windows-1255": "Hebrew", "windows-1256": "Arabic",
  "windows-1257": "Baltic", "windows-874": "Thai", gbk: "Simplified Chinese", big5: "Traditional Chinese", shift_jis: "Japanese", "euc-kr": "Korean",
};

function codePageChooser(station) {
  const onchange = ({ target }) => api.put(`${base}/stations/${station.id}/code-page`, { code_page: target.value })
    .then(() => toast("Saved. It applies from the next title."), (error) => toast(error.message, "bad")).finally(reload);
  const value = station.code_page ?? "";
  const title = station.code_page_fixed ? "It is given in the settings" : "Choose the station's alphabet if its titles are garbled";
  return el("select", { class: "code-page", onchange, value, title, disabled: station.code_page_fixed, "data-saved": value, "aria-label": `Code page of ${station.name}` },
    Object.entries({ "": "automatic", [value]: value || "automatic", ...codePages }).map(([name, label]) => el("option", { value: name }, `Titles: ${label}`)));
}

async function play(station) {
  try {
    await api.post("/api/speaker/play", { station: station.id });
  } catch (error) {
    if (error.status !== 502) throw error; // the speaker's panel shows why a stream failed
    $("#problem").parentElement.scrollIntoView({ block: "nearest" });
  } finally {
    refresh();
  }
}

function stationItem(station) {
  const detail = [station.description !== station.name && station.description, station.bearers.length === 1 && describe(station.bearers[0])];
  return el("div", { class: "item", "data-id": station.id },
    playButton("Listen", station.id, station.name),
    button("Play on speaker", { class: "small play", "aria-label": `Play ${station.name}`, title: "On the box's speaker", "aria-pressed": active() && player.station === station.id }, () => play(station)),
    el("div", { class: "what" }, el("b", station.name), el("div", { class: "muted small" }, detail.filter(Boolean).join(" · "))),
    station.bearers.length > 1 && chooser(station),
    codePageChooser(station),
    station.removable && button("Remove", { class: "small danger" }, async () => {
      if (!(await confirm(`Remove ${station.name}?`, "Jobs that record it will fail, and alarms that play it will use their fallback.", "Remove"))) return;
      await api.del(`${base}/stations/${station.id}`);
      await reload();
    }));
}

function showStations() {
  const words = $("#filter").value.trim();
  const found = catalogue.stations.filter((s) => matches(words, s.name));
  $("#filter").hidden = catalogue.stations.length < 8 && !words;
  if (!catalogue.stations.length) fill($("#stations"), empty("No stations yet", "Import a broadcaster's list below, or add a stream's URL."));
  else if (!found.length) fill($("#stations"), empty("No station has that name", "Try a shorter part of it."));
  else fill($("#stations"), found.slice(0, shownAtMost).map(stationItem),
    found.length > shownAtMost && el("p", { class: "item muted" }, `And ${found.length - shownAtMost} more. Search to find them.`));
}

function listItem(list) {
  const detail = [count(list.stations, "station"), list.skipped && `${list.skipped} without a usable stream`,
    list.host ?? "from a file", list.updated ? `updated ${ago(list.updated)}` : "not fetched yet"];
  return el("div", { class: "item", "data-id": list.id },
    el("div", { class: "what" }, el("b", list.name), el("div", { class: "muted small" }, detail.filter(Boolean).join(" · "))),
    list.host && button("Refresh", {}, () => api.post(`${base}/lists/${list.id}/refresh`).finally(reload)),
    !list.configured && button("Remove", { class: "small danger" }, async () => {
      if (!(await confirm(`Remove ${list.name}?`, `Its ${count(list.stations, "station")} will go too.`, "Remove"))) return;
      await api.del(`${base}/lists/${list.id}`);
      await reload();
    }),
    list.error && notice("warn", `The last refresh failed: ${list.error}`));
}

const reload = poll(15000, async () => {
  catalogue = await api.get(`${base}/stations`);
  showStations();
  fill($("#lists"), catalogue.lists.map(listItem));
});

const refresh = poll(1000, async () => {
  player = await api.get("/api/speaker");
  fill($("#state"), badge(...states[player.state]));
  fill($("#playing"), player.state === "stopped"
    ? [el("b", { class: "muted" }, "Nothing is playing")]
    : [el("b", player.name), player.title && el("div", { class: "muted" }, player.title)]);
  fill($("#problem"), player.error && notice("bad", player.error));
  $("#stop").disabled = player.state === "stopped";
  if (document.activeElement !== $("#volume")) $("#volume").value = player.volume;
  showStations();
});

async function imported(list) {
  toast(`Imported ${count(list.stations, "station")} from ${list.name}`);
  await reload();
}

$("#filter").oninput = showStations;
$("#volume").onchange = ({ target }) => api.put("/api/speaker/volume", { volume: Number(target.value) }).catch((error) => toast(error.message, "bad"));
action($("#stop"), () => api.post("/api/speaker/stop").then(refresh));
action($("#import"), async ({ target }) => {
  await imported(await api.post(`${base}/lists`, { url: target.url.value }));
  target.reset();
});
$("#pick").onclick = () => $("#file").click();
$("#file").onchange = ({ target }) => target.files[0] &&
  api.upload(`${base}/lists/file`, target.files[0]).then(imported, (error) => toast(error.message, "bad")).finally(() => (target.value = ""));
action($("#add"), async ({ target }) => {
  await api.post(`${base}/stations`, { name: target.station.value, url: target.url.value });
  target.reset();
  await reload();
}, "Station added");
