import { $, action, api, confirm, dateTime, duration, el, empty, facts, fill, poll, table, toast, clockTime } from "/kit/kit.js";
import { offer, takeOrders } from "./order.js";
import { closeButton, count, dialog, lengthOf, noSites, options, over, pageOf, query, remember, sites, stateBadge, usable } from "./shared.js";
import { timeline } from "./timeline.js";

const mostRows = 25;
const mostJobs = 500;
const mostListed = 100;
const modes = { record: "Record", live: "Send live", both: "Record and send live" };
let anchor = null; // the time at a quarter of the way along, or null to follow the present
let zones = new Map();

function currentView() {
  const hours = Number($("#span").value);
  const span = hours * 3600000;
  const from = Math.floor(((anchor ?? Date.now()) - span / 4) / (span / 12)) * (span / 12);
  return { hours, from, to: from + span };
}

function remark(job) {
  if (job.reason) return job.reason;
  if (job.state === "recorded") return job.comment * 1000 > Date.now() ? `Not before ${dateTime(job.comment * 1000)}` : "On its way";
  if (job.state === "failed" || job.state === "waiting") return job.comment;
  return Math.floor(job.status / 10) % 10 === 2 ? "The site has not heard yet" : null;
}

async function remove(job) {
  const detail = job.state === "scheduled" ? "It will not run." : "It stops, and what it has recorded is still delivered.";
  if (!(await confirm(`Delete job ${job.number}?`, detail, "Delete"))) return;
  (await api.del(`/api/jobs/${job.number}`)).warnings.forEach((warning) => toast(warning, "bad"));
  $("dialog[open]")?.close();
  refresh();
}

const actions = (job, size) => [
  job.live && el("a", { class: `button primary ${size}`, href: pageOf("live", { job: job.number }) }, "Listen") || null,
  job.recording && el("a", { class: `button ${size}`, href: pageOf("recordings", { job: job.number }) }, "Play") || null,
  !over(job) && action(el("button", { class: `danger ${size}` }, "Delete"), () => remove(job)),
];

async function open(number) {
  const job = await api.get(`/api/jobs/${number}`);
  dialog(`Job ${job.number}`, facts([
    ["State", [stateBadge(job), " ", el("span", { class: "muted mono" }, job.status)]], ["Note", remark(job)],
    ["Title", job.title], ["Site", job.site], ["Station", job.station],
    ["Your time", dateTime(job.start)], ["Site’s time", dateTime(job.start, { zone: zones.get(job.site) })],
    ["Length", lengthOf(job)], ["Do", modes[job.mode]], ["Mail to", job.notify],
    ["Kept at the site as", !job.recording && job.file], ["Stream", !job.live && job.stream],
  ]), el("div", { class: "row end" }, closeButton(), actions(job, "")));
}

function jobRow(job) {
  return [job.number, [job.title ?? job.station, el("div", { class: "muted small" }, job.title ? `${job.station}, ${job.site}` : job.site)],
    dateTime(job.start), clockTime(job.start, { zone: zones.get(job.site), seconds: true }), lengthOf(job),
    [stateBadge(job), el("div", { class: "muted small" }, remark(job))], el("div", { class: "row end" }, actions(job, "small"))];
}

function seriesRow(series) {
  const zone = usable(series.zone);
  const time = clockTime(series.start, { zone });
  const days = series.days.map((day) => day[0].toUpperCase() + day.slice(1)).join(", ");
  const rule = series.every === "hour" ? `Every hour at ${time.slice(2)}${days && `, ${days}`}` : `${days || `Every ${series.every}`} at ${time}`;
  const end = async () => {
    if (!(await confirm("End this repeating job?", "Its jobs that have not begun are deleted.", "End it"))) return;
    await api.del(`/api/series/${series.id}`);
    refresh();
  };
  return [[series.title ?? series.station, el("div", { class: "muted small" }, series.title ? `${series.station}, ${series.site}` : series.site)],
    [rule, el("div", { class: "muted small" }, series.zone)], duration(series.duration_s), series.until ? dateTime(series.until, { zone }) : "No end",
    el("div", { class: "row end" }, action(el("button", { class: "small danger", "data-series": series.id }, "End"), end))];
}

const refresh = poll(2000, async () => {
  const all = await sites();
  $("#none").hidden = all.length > 0;
  document.querySelectorAll("[data-needs-site]").forEach((panel) => (panel.hidden = !all.length));
  if (!all.length) return fill($("#none"), noSites());
  zones = new Map(all.map((s) => [s.name, usable(s.zone)]));
  options($("#filter"), [["", "All sites"], ...all.map((s) => [s.name, s.name])], query.get("site") ?? "");
  const [site, view] = [$("#filter").value, currentView()];
  const [jobs, series] = await Promise.all([
    api.get(`/api/jobs?${new URLSearchParams({ site, from: view.from / 1000, to: view.to / 1000, limit: mostJobs })}`),
    api.get(`/api/series?${new URLSearchParams({ site })}`), offer(all)]);
  const busy = new Set(jobs.map((job) => job.site));
  const rows = all.filter((s) => (site ? s.name === site : all.length <= mostRows || busy.has(s.name)));
  const more = (shown, what) => el("p", { class: "muted small" }, `Only the first ${count(shown, what)} are shown. Choose a site or a shorter time.`);
  fill($("#timeline"), timeline(view, rows.slice(0, mostRows), jobs, open), rows.length > mostRows ? more(mostRows, "site") : jobs.length === mostJobs && more(mostJobs, "job"));
  fill($("#jobs"), jobs.length
    ? table(["Job", "What", "Your time", "Site’s time", "Length", "State", ""], jobs.slice(0, mostListed).map(jobRow))
    : empty("No jobs in this time", "Schedule one above, or move the timeline."), jobs.length > mostListed && more(mostListed, "job"));
  $("#repeating").hidden = !series.length;
  fill($("#series"), table(["What", "When", "Length", "Until", ""], series.slice(0, mostListed).map(seriesRow)), series.length > mostListed && more(mostListed, "repeating job"));
});

function move(direction) {
  anchor = direction ? (anchor ?? Date.now()) + direction * $("#span").value * 3600000 * 0.75 : null;
  refresh();
}

$("#earlier").onclick = () => move(-1);
$("#present").onclick = () => move(0);
$("#later").onclick = () => move(1);
$("#span").onchange = refresh;
$("#filter").onchange = () => {
  remember("site", $("#filter").value);
  refresh();
};
takeOrders((job) => {
  const view = currentView();
  const start = Date.parse(job.start);
  if (start < view.from || start >= view.to) anchor = start;
  if ($("#filter").value) $("#filter").value = job.site;
  refresh();
});
