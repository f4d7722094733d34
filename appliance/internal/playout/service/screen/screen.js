// The second screen: the programme on air, or the box's rehearsal while there is one.
import { Clock, Follower, ask, load, play } from "./star.js";
import { discard, render, visible } from "./render.js";

const KEPT = 20; // events left on the page
const PREPARED = 64; // events loaded ahead, at most

const $ = (id) => document.getElementById(id);
const query = new URLSearchParams(location.search);
const prepared = new Map();
let follower, rehearsal, revision, fault, unreachable, box;
let kept = false; // leaves a rehearsal's events up until the next programme
let sound = false;
let waiting = []; // fired, and not yet drawn

const stamp = (s) => `${Math.floor(s / 60)}:${String(Math.floor(s % 60)).padStart(2, "0")}`;

function clear() {
  for (const { node } of prepared.values()) discard(node);
  for (const card of $("feed").children) discard(card.lastChild);
  prepared.clear();
  waiting = [];
  $("feed").replaceChildren();
}

function prepare(event) {
  if (!visible(event) || event.fired) return;
  prepared.set(event, render(event));
  for (const [old, { node }] of prepared) {
    if (prepared.size <= PREPARED) break;
    discard(node);
    prepared.delete(old);
  }
  return prepared.get(event).ready;
}

// Of a burst only the last events are drawn, and so only their data is fetched.
function onEvent(event, late) {
  event.fired = true;
  if (!visible(event)) return;
  if (waiting.push([event, late]) === 1) queueMicrotask(draw);
}

function draw() {
  const next = (rehearsal ?? follower)?.player?.next;
  waiting = waiting.slice(-KEPT);
  if (next <= waiting.at(-1)?.[0].at) return setTimeout(draw); // the burst goes on
  for (const [event, late] of waiting.splice(0)) show(event, late);
  while ($("feed").children.length > KEPT) {
    discard($("feed").lastChild.lastChild);
    $("feed").lastChild.remove();
  }
  refresh();
}

function show(event, late) {
  const { node } = prepared.get(event) ?? render(event);
  prepared.delete(event);
  const card = document.createElement("li");
  const time = document.createElement("time");
  time.textContent = stamp(event.at);
  Object.assign(card.dataset, { at: event.at, late });
  card.append(time, node);
  $("feed").prepend(card);
  if (node instanceof HTMLMediaElement) {
    node.muted = !sound;
    node.play().catch(() => {}); // its controls remain, to start it by hand
  }
}

function follow(channel) {
  follower?.stop();
  revision = undefined;
  follower = new Follower({
    bridge: box.bridge, channel, prepare, onEvent,
    script: (p) => `/playout/script?${new URLSearchParams({ channel: p.channel, programme: p.name })}`,
    onProgramme() {
      revision = undefined;
      if (!kept) clear();
      kept = false;
    },
    onError: (error) => (fault = error),
  });
  follower.channel = channel;
}

async function rehearse({ id, script, offset_s: from }) {
  follower?.stop();
  rehearsal?.player?.stop();
  follower = fault = null;
  clear();
  const clock = new Clock();
  const mine = (rehearsal = { id, script, clock, position: () => clock.now() - shift() });
  const events = await load("/playout/script?rehearsal");
  if (rehearsal !== mine) return;
  mine.player = play(events, { position: mine.position, from: mine.position() > from + 1 ? mine.position() : from, onEvent, prepare });
}

const shift = () => box.shift_s;

async function pollBox() {
  const programme = follower?.programme;
  const sent = performance.now();
  const about = new URLSearchParams({ channel: programme?.channel ?? "", programme: programme?.name ?? "", shift: query.get("shift") ?? "" });
  const response = await fetch(`/playout/screen?${about}`, { signal: AbortSignal.timeout(5000) });
  const received = performance.now();
  if (response.status === 400) throw new Error((await response.json()).error);
  if (!response.ok) throw new Error("Playout is not running on the box.");
  box = await response.json();
  if (box.rehearsal) {
    if (rehearsal?.id !== box.rehearsal.id) rehearse(box.rehearsal).catch((error) => (fault = error));
    return rehearsal.clock.add(box.rehearsal.position_s, sent, received);
  }
  rehearsal?.player?.stop();
  if (rehearsal) document.querySelectorAll("audio, video").forEach((node) => node.pause());
  [kept, rehearsal] = [kept || Boolean(rehearsal), null];
  const channel = query.get("channel") || box.channel;
  if (!channel) return;
  if (follower?.channel !== channel) follow(channel);
  follower.shift = shift();
  if (programme && programme.name === follower.programme?.name) {
    if (revision !== undefined && revision !== box.revision) follower.reload();
    revision = box.revision;
  }
}

async function listChannels() {
  const names = await ask(box.bridge, "channels");
  const chosen = query.get("channel") || box.channel;
  $("channel").replaceChildren(...[...new Set([chosen, ...names])].map((name) => new Option(name || "Choose a channel", name)));
  return names.length > 0;
}

function advice(playing) {
  if (!playing) return ["Choose a channel", "This page shows what a programme's script sends, in step with the broadcast."];
  if (playing.player?.next !== undefined) return ["Stand by", `The next event is in ${Math.ceil(Math.max(0, playing.player.next - playing.position()) || 0)} s.`];
  if (playing.player) return ["That was all", "This programme's script has no more events."];
  return ["Nothing for this programme", "Bind a script to it on the box's Playout page, or rehearse one there."];
}

function refresh() {
  const playing = rehearsal ?? follower;
  const position = playing?.position();
  const error = unreachable ?? fault;
  const set = (id, text) => $(id).textContent === text || ($(id).textContent = text);
  const [kind, word] = rehearsal ? ["rehearsal", "Rehearsal"] : Number.isFinite(position) ? ["live", "In sync"] : ["", "Waiting"];
  $("state").className = kind;
  set("state", word);
  set("title", rehearsal?.script ?? follower?.programme?.name ?? "Second screen");
  set("position", position >= 0 ? stamp(position) : "");
  set("fault", error instanceof TypeError ? "The box does not answer. Trying again." : error?.message ?? "");
  $("idle").hidden = $("feed").children.length > 0;
  advice(playing).forEach((text, i) => set(["idle-title", "idle-advice"][i], text));
}

$("channel").onchange = () => {
  query.set("channel", $("channel").value);
  location.search = query;
};
$("sound").onclick = () => {
  sound = !sound;
  $("sound").ariaPressed = sound;
  $("sound").textContent = sound ? "Sound is on" : "Turn sound on";
  document.querySelectorAll("audio, video").forEach((node) => (node.muted = !sound));
};
setInterval(refresh, 200);

for (let listed = false; ; await new Promise((resolve) => setTimeout(resolve, 500))) {
  unreachable = await pollBox().then(() => null, (error) => error);
  if (box && !listed) listChannels().then((some) => (listed = some), () => {});
}
