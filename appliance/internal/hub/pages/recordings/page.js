import { $, action, api, badge, bytes, confirm, dateTime, duration, el, empty, facts, fill, notice, poll, table } from "/kit/kit.js";
import { lengthOf, options, query, remember, sites, stateBadge, usable } from "/ui/schedule/shared.js";
import { load, offset, seek } from "./player.js";

const pageSize = 50;
const formats = { aac: "AAC", flac: "FLAC", mp3: "MP3", ts: "Transport stream, as broadcast" };
let first = 0;
let chosen = Number(query.get("job"));
let loaded = null; // what the player holds

function choose(number) {
  chosen = number;
  remember("job", number);
  refresh().then(() => $("#player").scrollIntoView({ block: "nearest" }));
}

function signal(s) {
  if (!s) return null;
  const range = (name, r, unit, scale = 1) => r && `${name} ${(r.mean * scale).toFixed(0)}${unit} (lowest ${(r.min * scale).toFixed(0)})`;
  return [`Locked ${Math.round((100 * s.locked) / s.readings)}% of the time`, range("quality", s.quality, "%", 100), range("SNR", s.snr_db, " dB"),
    range("level", s.level_db, " dB"), s.errors > 0 && `${s.errors} damaged packets`].filter(Boolean).join(", ");
}

function events(report) {
  if (!report) return empty("No report", "The site sent none with this recording.");
  const list = [
    ...(report.gaps ?? []).map((g) => [g.offset_s, badge("bad", "Gap"), `${duration(g.duration_s)}: ${g.reason}`]),
    ...(report.programmes ?? []).map((m) => [m.offset_s, badge("info", "Programme"), m.name]),
    ...(report.silences ?? []).map((s) => [s.offset_s, badge("warn", "Silence"), duration(s.duration_s)]),
  ].sort((a, b) => a[0] - b[0]);
  if (!list.length) return empty("Nothing to note", report.metered ? "No gaps, no silence and no programme names." : "No gaps and no programme names.");
  return table(["At", "Event", "Detail"], list.map(([at, ...rest]) => [el("button", { class: "small mono", onclick: () => seek(at) }, offset(at)), ...rest]));
}

const verdict = ({ job, fault }) => (fault
  ? [badge("bad", fault === "missing" ? "File missing" : "File damaged"), el("div", { class: "muted small" }, "Copy it from a backup, or delete it.")]
  : [stateBadge(job), el("div", { class: "muted small" }, job.reason)]);

function tools(r) {
  const path = `/api/recordings/${r.job.number}`;
  const remove = async () => {
    if (!(await confirm("Delete this recording?", "The site has no copy of it.", "Delete"))) return;
    await api.del(path);
    choose(0);
  };
  return [
    action(el("button", { "aria-pressed": r.keep, "data-job": r.job.number, title: "Exempt it from retention" }, r.keep ? "Kept" : "Keep"), () => api.put(path, { keep: !r.keep }).then(refresh)),
    el("a", { class: "button", href: r.file }, "Download"), action(el("button", { class: "danger" }, "Delete"), remove),
  ];
}

async function showChosen(all) {
  const r = chosen ? await api.get(`/api/recordings/${chosen}`).catch((error) => {
    if (error.status === 404) chosen = 0;
    throw error;
  }) : null;
  $("#player").hidden = $("#details").hidden = !r;
  const key = r && `${r.job.number} ${r.audio} ${Boolean(r.report)}`;
  if (key !== loaded) {
    loaded = key;
    load(r);
    fill($("#mute"), r?.no_audio && notice("warn", r.no_audio[0].toUpperCase(), r.no_audio.slice(1), ".") || null);
  }
  if (!r) return;
  const { job, report } = r;
  const zone = usable(all.find((s) => s.name === job.site)?.zone);
  const start = report?.start ?? job.start;
  fill($("#title"), el("b", job.title ?? job.station), el("span", { class: "muted" }, job.title ? ` ${job.station}, from ${job.site}` : ` from ${job.site}`));
  fill($("#tools"), tools(r));
  fill($("#facts"), facts([
    ["Job", job.number], ["Verdict", verdict(r)], [report ? "True start" : "Scheduled for", dateTime(start)], ["At the site", `${dateTime(start, { zone })} (${zone})`],
    ["Length", report ? `${report.duration_s.toFixed(1)} s of ${job.duration_s} s` : duration(job.duration_s)], ["Signal", signal(report?.signal)],
    ["File", `${formats[r.format]}, ${bytes(r.bytes)}${report?.damaged ? ", damaged by the site's card" : ""}`], ["Received", dateTime(r.received)], ["SHA-256", el("span", { class: "mono" }, r.sha256)],
  ]));
  fill($("#events"), events(report));
}

const row = ({ job, ...r }) => [
  [job.title ?? job.station, r.keep && [" ", badge("info", "Kept")], el("div", { class: "muted small" }, job.title ? `${job.station}, ${job.site}` : job.site)],
  dateTime(job.start), lengthOf(job), verdict({ job, ...r }), bytes(r.bytes),
  el("div", { class: "row end" }, el("button", { class: "small", "aria-pressed": job.number === chosen, onclick: () => choose(job.number) }, "Open"),
    el("a", { class: "button small", href: r.file }, "Download")),
];

const refresh = poll(3000, async () => {
  const all = await sites();
  options($("#site"), [["", "All sites"], ...all.map((s) => [s.name, s.name])], query.get("site") ?? "");
  const filter = { site: $("#site").value, q: $("#search").value.trim() };
  const [list] = await Promise.all([api.get(`/api/recordings?${new URLSearchParams({ ...filter, offset: first, limit: pageSize + 1 })}`), showChosen(all)]);
  fill($("#list"), list.length ? table(["What", "Start", "Length", "Verdict", { text: "Size", class: "num" }, ""], list.slice(0, pageSize).map(row))
    : filter.site || filter.q ? empty("No recording matches", "Try another site or other words.")
      : empty("No recordings yet", "They appear here when a site has delivered them.", el("a", { class: "button primary", href: "/ui/schedule/" }, "Schedule a job")));
  $("#newer").disabled = first === 0;
  $("#older").disabled = list.length <= pageSize;
  $("#paging").hidden = $("#newer").disabled && $("#older").disabled;
});

function turnTo(offset) {
  first = Math.max(offset, 0);
  refresh();
}

$("#site").onchange = $("#search").oninput = () => turnTo(0);
$("#newer").onclick = () => turnTo(first - pageSize);
$("#older").onclick = () => turnTo(first + pageSize);
