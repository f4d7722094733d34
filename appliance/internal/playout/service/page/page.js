import { $, action, api, badge, duration, el, empty, fill, notice, pageInView, patch, poll } from "/kit/kit.js";
import { library, problems } from "./library.js";
import { parseStamp, stamp, timeline, titles } from "./timeline.js";

const form = $("#rehearse");
const readout = el("span", { class: "readout" });
let status, heardAt;
let chosen; // the script that the user picked; until then the timeline follows what plays
let drawn = {}; // the timeline on the page

const title = (output) => titles[output] ?? output.replace("serial:", "Serial: ");

function showPlaying() {
  const { channel, programme, script, rehearsal, tally, problem, rules } = status;
  $("#stop").hidden = !rehearsal;
  fill($("#state"), rehearsal ? badge("warn", "Rehearsal") : script ? badge("ok", "On air") : badge("", "Idle"));
  const counts = [`${tally.fired} of ${tally.events} fired`, tally.skipped && `${tally.skipped} skipped as past`,
    tally.unused && `${tally.unused} with no output`, tally.failed && `${tally.failed} failed`].filter(Boolean).join(", ");
  const detail = rehearsal ? [counts] : [channel, ...(script ? [script, counts] : ["no script for this programme"])];
  if (!rehearsal && status.system_time) detail.push("timed by the system clock, as the box has no broadcast time");
  if (!rehearsal && !channel) {
    return fill($("#playing"), problem && notice("bad", problem), empty("No channel is followed",
      rules.length ? "Name a channel in a rule below, or under Playout in the settings." : "Add a script and bind it to a channel below. You can rehearse it without a broadcast."));
  }
  if (!$("#playing .now")) fill($("#playing"), el("div", { class: "now" }, el("div"), readout), el("div"));
  patch($("#playing .now > div"), el("b", rehearsal ? script : programme || "Nothing on air"), el("p", { class: "muted" }, detail.join(" · ")));
  fill($("#playing").lastChild, problem && notice("warn", problem));
}

async function showTimeline() {
  const scripts = status.files.filter((f) => f.script).map((f) => f.name);
  if (/^https?:/.test(status.script)) scripts.unshift(status.script);
  const playing = scripts.find((name) => name.toLowerCase() === status.script.toLowerCase());
  const name = (scripts.includes(chosen) && chosen) || playing || (scripts.includes(drawn.name) && drawn.name) || scripts[0];
  form.hidden = !name;
  fill(form.script, scripts.map((value) => el("option", { value }, value)));
  if (form.script.value !== name) form.script.value = name;
  const key = JSON.stringify([name, status.files, status.pins, status.outputs.length]);
  if (key !== drawn.key) {
    const summary = name && (await api.get(`/api/playout/timeline?script=${encodeURIComponent(name)}`));
    drawn = { key, name, ...(summary?.marks.length && timeline(summary, startFrom)) };
    $("#timeline").replaceChildren(drawn.node ?? "");
    fill($("#problems"), problems(summary?.problems ?? []));
    drawn.cue?.(parseStamp(form.from.value) || 0);
  }
  drawn.live = name === playing;
}

function startFrom(seconds) {
  form.from.value = stamp(seconds, 3);
  drawn.cue?.(seconds);
}

function animate() {
  const position = status?.position_s == null ? null : status.position_s + Math.min(2, (performance.now() - heardAt) / 1000);
  const text = position === null ? "" : stamp(position);
  if (readout.textContent !== text) readout.textContent = text;
  drawn.head?.(drawn.live ? position : null);
}

function showRecent() {
  const outcome = (f) => ({ fired: badge("ok", f.late_s < 0.02 ? "Fired" : `${duration(f.late_s)} late`), failed: badge("bad", "Failed"), unused: badge("", "No output") })[f.outcome];
  patch($("#recent"), status.recent.length
    ? el("ol", { class: "firings" }, status.recent.map((f) => el("li",
      el("span", { class: "muted" }, stamp(f.at_s, 1)), el("span", { class: "muted" }, title(f.output.split(":")[0])),
      el("span", { class: "what", title: f.text }, f.text), outcome(f),
      f.outcome === "failed" && el("span", { class: "why small" }, f.error))))
    : empty("Nothing has fired yet", "Events appear here as a script plays. Rehearse one to see them."));
}

function tester({ name, kind }) {
  const example = { gpio: `${status.pins[0]} pulse 1s`, serial: "13 pulse 1s", screen: "Hello" }[kind];
  const node = el("form", example && el("input", { name: "data", value: example, class: "mono", "aria-label": `Test data for ${title(name)}` }),
    el("button", { "aria-label": `Test ${title(name)}` }, kind === "audio" ? "Play a test tone" : "Test"));
  return action(node, async () => {
    await api.post("/api/playout/test", { output: name, data: (node.data?.value ?? "") + (kind === "serial" ? "\n" : "") });
    refresh();
  }, `Sent to ${title(name)}`);
}

// The forms are built once, so that a poll does not undo typing.
function showOutputs() {
  const list = $("#outputs");
  const outputs = [...status.outputs];
  if (!outputs.some((o) => o.kind === "serial")) {
    outputs.push({ name: "serial", state: "absent", detail: "For an Arduino, set serial to usb under Playout in the settings." });
  }
  const key = JSON.stringify([outputs.map((o) => o.name + o.kind), status.pins]);
  if (list.dataset.key !== key) {
    list.dataset.key = key;
    list.replaceChildren(...outputs.map((o) => el("li", { "data-output": o.name },
      el("div"), o.kind && (o.kind !== "gpio" || status.pins.length > 0) && tester(o))));
  }
  outputs.forEach((o, i) => patch(list.children[i].firstChild,
    el("div", { class: "row between" }, el("b", title(o.name)),
      { ready: badge("ok", "Ready"), absent: badge("", "Not set up"), failed: badge("bad", "Fault") }[o.state]),
    el("p", { class: "muted small" }, sentence(o.detail), o.shift_s ? ` · shifted by ${o.shift_s} s` : "")));
}

const sentence = (text) => text.replace(/^no output: /, "").replace(/^[a-z]/, (c) => c.toUpperCase());

const showLibrary = library({
  refresh: () => refresh(),
  select(name) {
    chosen = name;
    refresh();
  },
});

const refresh = poll(500, async () => {
  status = await api.get("/api/playout");
  heardAt = performance.now();
  showPlaying();
  showRecent();
  showOutputs();
  showLibrary(status);
  await showTimeline();
  animate();
});
const inView = pageInView();
setInterval(() => inView() && animate(), 50);

form.script.onchange = () => {
  chosen = form.script.value;
  refresh();
};
form.from.oninput = () => drawn.cue?.(parseStamp(form.from.value) || 0);
action(form, async () => {
  await api.post("/api/playout/rehearsal", { script: form.script.value, from: form.from.value.trim() });
  refresh();
});
action($("#stop"), () => api.del("/api/playout/rehearsal").then(refresh));
