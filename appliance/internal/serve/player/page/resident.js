// The player: a bar at the foot of every page. Pages use it through what is exported here.
import { action, badge, el, fill, notice, residentAPI as api, toast } from "/kit/kit.js";
import { InBrowser } from "./browser.js";
import { OnSpeaker } from "./speaker.js";

const states = {
  connecting: ["info", "Connecting"], playing: ["ok", "Playing"], waiting: ["warn", "Waiting for the stream"],
  paused: ["warn", "Paused"], failed: ["bad", "Failed"], unknown: ["warn", "Not known"],
};

let playing = null; // an InBrowser or an OnSpeaker
let wishes = 0; // counts them, so that a slow answer cannot undo a later one
let programmeDue = 0;

const button = (id, text, task) => action(el("button", { type: "button", id: `player-${id}`, class: "small" }, text), task);
const screen = el("div", { id: "player-screen", ondblclick: () => fullScreen() });
const about = el("div", { id: "player-about" });
const state = el("span", { id: "player-state", role: "status" });
const notices = el("div", { id: "player-notices", "aria-live": "polite" });
const volume = el("input", { id: "player-volume", type: "range", min: 0, max: 100 });
const playlist = el("a", { id: "player-playlist", class: "button small", download: true, title: "For a media player, such as VLC" }, "Download playlist");
const buttons = {
  again: button("again", "Play", () => (playing.state === "paused" && !playing.element.currentTime ? playing.resume() : again())),
  large: button("large", "Full screen", () => fullScreen()),
  here: button("here", "Play here", () => moveHere()),
  speaker: button("speaker", "Play on the box's speaker", () => moveToSpeaker()),
  stop: button("stop", "Stop", () => stop()),
};
const bar = el("section", { id: "player", class: "screen", "aria-label": "Player", hidden: true }, screen, notices,
  el("div", { id: "player-main" }, about, state),
  el("div", { id: "player-controls" },
    el("label", { class: "check" }, el("span", { class: "muted small" }, "Volume"), volume),
    buttons.again, buttons.large, playlist, buttons.here, buttons.speaker, buttons.stop));

const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (/[.!?]$/.test(text) ? "" : ".");
const fullScreen = () => playing?.element?.requestFullscreen?.();

function show() {
  if (playing?.state === "stopped") playing = null;
  bar.hidden = !playing;
  if (screen.firstChild !== (playing?.element ?? null)) screen.replaceChildren(...[playing?.element].filter(Boolean));
  if (!playing) return;
  const { station, element, error, noPictures, warning, trouble } = playing;
  const [now, here] = [playing.state, playing.place === "browser"];
  const [kind, word] = states[now];
  const programme = playing.title || station.now;
  screen.hidden = !element?.videoWidth;
  fill(about, el("b", station.name || station.id), el("span", { class: "muted" }, programme));
  fill(state, badge(kind, !here ? `Speaker: ${word.toLowerCase()}` : now === "playing" && noPictures ? "Playing the sound" : word));
  fill(notices,
    noPictures && noPictures !== error ? notice("warn", el("b", "No pictures. "), sentence(noPictures)) : null,
    [warning, trouble].map((text) => (text && !error ? notice("warn", sentence(text)) : null)),
    error ? notice("bad", sentence(error)) : null);
  if (document.activeElement !== volume) volume.value = playing.volume;
  if (station.playlist) playlist.href = station.playlist;
  playlist.hidden = !(here && station.playlist && (noPictures || warning || error));
  buttons.again.hidden = !(now === "paused" || (now === "failed" && (!here || station.sound)));
  fill(buttons.again, now === "paused" ? "Play" : "Try again");
  buttons.large.hidden = screen.hidden;
  buttons.here.hidden = here || !station.sound;
  buttons.speaker.hidden = !here;
  fill(buttons.stop, now === "failed" ? "Close" : "Stop");
}

function replace(next) {
  if (playing?.place === "browser") playing.stop();
  playing = next;
  show();
}

const find = (stations, id) => stations.find((s) => s.id === id) ?? stations.find((s) => s.aliases?.includes(id));

async function play(id, name, watching) {
  const wish = ++wishes;
  const stations = await api.get("/api/stations");
  if (wish !== wishes) return;
  // A frequency that was typed in is not listed.
  const station = find(stations, id) ?? { id, name, sound: `/stream/${encodeURIComponent(id)}.wav` };
  if (playing?.place === "browser") playing.stop(); // first, as it may hold the only receiver
  replace(new InBrowser(station, watching, show));
}

async function moveToSpeaker() {
  const { station } = playing;
  const wish = ++wishes;
  // A refusal, such as of a box with no sound device, leaves the browser playing.
  await api.post("/api/speaker/play", { station: station.id });
  const speaker = new OnSpeaker(await api.get("/api/speaker"));
  if (speaker.station.id === station.id) speaker.station = station;
  if (wish === wishes) replace(speaker);
}

async function moveHere() {
  const { id, name } = playing.station;
  await playing.stop();
  await listen(id, name);
}

const again = () => (playing.place === "browser" ? play(playing.station.id, playing.station.name, playing.watching) : moveToSpeaker());

// The speaker plays on when a page is closed, so it is shown whenever the browser plays nothing.
async function adoptSpeaker() {
  const wish = wishes;
  const status = await api.get("/api/speaker").catch(() => null);
  if (wish === wishes && !playing && status && !["stopped", "failed"].includes(status.state)) replace(new OnSpeaker(status));
}

/** Plays a station's sound. name is for one that is not listed. */
export const listen = (id, name) => play(id, name, false);

/** Stops what the player shows. */
export async function stop() {
  wishes++;
  const stopped = playing;
  if (stopped?.place === "speaker") await stopped.stop();
  if (playing === stopped) replace(null);
  if (stopped?.place === "browser") adoptSpeaker();
}

/** Reports whether this browser is playing a station, or trying to. */
export const isPlaying = (id) => playing?.place === "browser" && !playing.error && Boolean(find([playing.station], id));

/** Makes a button for a station; verb is "Watch" or "Listen". It has no listener of its own, so patch may reuse it. */
export const playButton = (verb, id, name) =>
  el("button", { type: "button", class: "small", "data-play": id, "data-verb": verb, "data-name": name, "aria-label": `${verb}: ${name}` }, verb);

async function follow() {
  const followed = playing;
  if (followed && !document.hidden) {
    await followed.refresh();
    if (performance.now() > programmeDue) {
      const stations = await api.get("/api/stations").catch(() => null);
      followed.station = find(stations ?? [], followed.station.id) ?? { ...followed.station, now: "" };
      programmeDue = performance.now() + Math.min(30000, 2000 + 10 * (stations?.length ?? 0)); // a satellite's list is long
    }
  }
  setTimeout(follow, 1000);
}

const report = (error) => toast(error.message, "bad");
document.addEventListener("click", ({ target }) => {
  const wanted = target.closest?.("button[data-play]")?.dataset;
  if (wanted) play(wanted.play, wanted.name, wanted.verb === "Watch").catch(report);
});
volume.oninput = () => playing.place === "browser" && playing.setVolume(volume.valueAsNumber);
volume.onchange = () => playing.place === "speaker" && playing.setVolume(volume.valueAsNumber).catch((error) => (volume.blur(), report(error)));
addEventListener("pagehide", () => playing?.place === "browser" && replace(null));
// The page gets room to scroll clear of the bar and the pictures.
const room = new ResizeObserver(() => document.documentElement.style.setProperty("--player-height", `${bar.offsetHeight + screen.offsetHeight}px`));
room.observe(bar);
room.observe(screen);
document.querySelector("main").after(bar);
setInterval(() => playing && show(), 250);
follow();
adoptSpeaker();
