import { $, action, ago, api, badge, clockTime, confirm, el, empty, fill, notice, poll } from "/kit/kit.js";

const base = "/api/alarm";
const week = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const texts = ["time", "label", "station", "fallback", "zone"];
const numbers = ["volume", "ramp_seconds", "snooze_minutes", "ring_minutes"];
const states = {
  off: ["", "Off"], set: ["ok", "Set"], held: ["warn", "Waiting for the time"],
  starting: ["info", "Starting"], ringing: ["bad", "Ringing"], snoozed: ["warn", "Snoozed"],
};
const browserZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
const form = $("#form");
const fields = form.elements;

let editing = null; // the alarm in the form, unless it is a new one
let zoneKnown = false;
let stations = [];

const capital = (word) => word[0].toUpperCase() + word.slice(1);
const button = (text, kind, task) => action(el("button", { class: `small ${kind}` }, text), task);

function repeats(days) {
  const names = { "": "Once", [week]: "Every day", [week.slice(0, 5)]: "Weekdays", [week.slice(5)]: "Weekends" };
  return names[days] ?? days.map(capital).join(", ");
}

// To the minute, so that the buttons beside it are not rebuilt every second.
const until = (time, now) => ago(time, new Date(time) - Math.max(1, Math.ceil((new Date(time) - new Date(now)) / 60000)) * 60000);

function showStations(value = fields.station.value) {
  const group = (label, list) => list.length > 0 && el("optgroup", { label }, list.map((s) => el("option", { value: s.id }, s.name || s.id)));
  const broadcast = stations.filter((s) => s.tuning.band !== "NET");
  fill(fields.station, el("option", { value: "" }, "Tone"),
    group("Internet", stations.filter((s) => s.tuning.band === "NET")), group("Broadcast", broadcast),
    value !== "" && !stations.some((s) => s.id === value) && el("option", { value }, value));
  fields.station.value = value;
  fill($("#fm"), broadcast.filter((s) => s.tuning.band === "WFM").map((s) => el("option", { value: s.tuning.frequency_hz / 1e6 }, s.name)));
}

function edit(alarm) {
  editing = alarm;
  form.reset();
  $("#form-title").textContent = alarm ? "Change alarm" : "New alarm";
  $("#cancel").hidden = !alarm;
  showStations(alarm?.station ?? "");
  if (!alarm) return;
  for (const name of [...texts, ...numbers]) fields[name].value = alarm[name];
  for (const box of fields.days) box.checked = alarm.days.includes(box.value);
  fields.time.focus();
}

function item({ alarm, state, next, station_name, problem, cannot_sound, unheard }, status) {
  const silent = state === "ringing" ? unheard : cannot_sound;
  const lamp = silent ? ["bad", state === "ringing" ? "Ringing in silence" : "Cannot sound"] : unheard && state === "set" ? ["warn", "Set"] : states[state];
  const url = `${base}/alarms/${alarm.id}`;
  return el("div", { class: `alarm ${state}`, "data-alarm": JSON.stringify(alarm) },
    el("div", { class: "row" }, el("span", { class: "readout" }, alarm.time), badge(...lamp),
      next && el("span", { class: "muted small" }, until(next, status.now))),
    el("p", alarm.label && el("b", `${alarm.label} · `), [repeats(alarm.days), station_name, alarm.zone || status.zone].join(" · ")),
    cannot_sound && state !== "ringing" && notice("bad", `It will not be heard: ${cannot_sound}`),
    unheard && state !== "ringing" && notice("bad", "It could not be heard when it last rang. ", button("Dismiss", "", () => api.put(url, {}).then(refresh))),
    problem && notice("warn", state === "ringing" ? problem : `Last time: ${problem}`),
    el("div", { class: "row" },
      button(alarm.enabled ? "Turn off" : "Turn on", "", () => api.put(url, { enabled: !alarm.enabled }).then(refresh)),
      button("Change", "", () => edit(alarm)),
      button("Delete", "danger", async () => {
        if (!(await confirm(`Delete the alarm at ${alarm.time}?`, "To keep it for later, turn it off instead.", "Delete"))) return;
        await api.del(url);
        if (editing?.id === alarm.id) edit(null);
        await refresh();
      })));
}

function summary(status, zone) {
  const ringing = status.alarms.find((a) => a.state === "ringing");
  if (ringing?.unheard) return "Ringing, but nothing can be heard";
  if (ringing) return `Ringing: ${ringing.source ?? ringing.station_name}`;
  const [next] = status.alarms.filter((a) => a.next).sort((a, b) => new Date(a.next) - new Date(b.next));
  if (!next) return `${zone} · No alarm is due`;
  return `${zone} · ${next.state === "snoozed" ? "Snoozed; rings again" : "Next alarm"} ${until(next.next, status.now)}`;
}

const refresh = poll(1000, async () => {
  const status = await api.get(base);
  // A box that has not been told its zone is most likely in the browser's.
  const boxHasZone = !["UTC", "Local"].includes(status.zone);
  const zone = boxHasZone ? status.zone : browserZone;
  if (!zoneKnown) fields.zone.defaultValue = boxHasZone ? "" : browserZone;
  zoneKnown = true;
  if (status.zone === "Local") status.zone = "the system's zone";
  fields.zone.placeholder = `As the box: ${status.zone}`;

  const any = (state) => status.alarms.some((a) => a.state === state);
  fill($("#now"), clockTime(status.now, { zone, seconds: true }));
  fill($("#summary"), summary(status, zone));
  $("#controls").hidden = !any("ringing") && !any("snoozed");
  $("#snooze").hidden = !any("ringing");
  const problems = status.time_trusted ? status.problems : [
    "The box has no time from the network or a broadcast yet, so its clock may be wrong. Earlier alarms wait for the time; one that you save now goes by the clock above.",
    ...status.problems];
  $("#problems").hidden = !problems.length;
  fill($("#problems"), problems.map((p) => notice("warn", p)));
  fill($("#alarms"), status.alarms.length
    ? status.alarms.map((a) => item(a, status))
    : empty("No alarms yet", "Set one here. It plays on the box's speaker, and falls back on FM or a tone if the station fails."));
});

poll(15000, async () => {
  stations = await api.get(`${base}/stations`);
  showStations();
});

fill($("#days"), week.map((day) => el("label", { class: "check" }, el("input", { type: "checkbox", name: "days", value: day }), capital(day))));
fill($("#zones"), Intl.supportedValuesOf("timeZone").map((zone) => el("option", { value: zone })));
$("#cancel").onclick = () => edit(null);
action($("#snooze"), () => api.post(`${base}/snooze`).then(refresh));
action($("#stop"), () => api.post(`${base}/stop`).then(refresh));
action(form, async () => {
  const alarm = { enabled: true, days: [...fields.days].filter((box) => box.checked).map((box) => box.value) };
  for (const name of texts) alarm[name] = fields[name].value;
  for (const name of numbers) alarm[name] = Number(fields[name].value);
  await (editing ? api.put(`${base}/alarms/${editing.id}`, alarm) : api.post(`${base}/alarms`, alarm));
  edit(null);
  await refresh();
}, "Alarm saved");
