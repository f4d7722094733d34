// Jobs along a time axis: one row for each site, with that site's own hours.
import { clockTime, el } from "/kit/kit.js";
import { ownZone, tone, usable } from "./shared.js";

const minute = 60000;
const steps = { 1: 10, 6: 60, 24: 180, 168: 1440 }; // minutes between ticks, by hours shown
const parts = new Map();

// Returns the minute of the day, and the day's name, in a zone.
function local(time, zone) {
  if (!parts.has(zone)) {
    parts.set(zone, new Intl.DateTimeFormat("en-GB", { timeZone: zone, hourCycle: "h23", weekday: "short", day: "numeric", hour: "numeric", minute: "numeric" }));
  }
  const p = Object.fromEntries(parts.get(zone).formatToParts(time).map(({ type, value }) => [type, value]));
  return { minutes: p.hour * 60 + Number(p.minute), day: `${p.weekday} ${p.day}` };
}

// Ticks fall on round local times, which differ between zones.
function ticks(view, zone) {
  const step = steps[view.hours];
  const list = [];
  for (let time = Math.ceil(view.from / minute) * minute; time < view.to;) {
    const { minutes, day } = local(time, zone);
    if (minutes % step === 0) list.push({ time, label: minutes === 0 ? day : clockTime(time, { zone }) });
    time += Math.min(step - (minutes % step), 60 * 12) * minute;
  }
  return list;
}

const share = (view, milliseconds) => `${((100 * milliseconds) / (view.to - view.from)).toFixed(2)}%`;
const at = (view, time) => ({ left: share(view, time - view.from) });
const axis = (view, list, kind = "") => el("div", { class: `axis ${kind}`, "aria-hidden": true }, list.map((t) => el("span", { style: at(view, t.time) }, t.label)));
const who = (name, zone) => el("div", { class: "who" }, el("b", name), el("span", { class: "muted small" }, zone.replaceAll("_", " ")));

function row(view, site, jobs, open) {
  const zone = usable(site.zone);
  const marks = ticks(view, zone);
  const least = (view.to - view.from) / 120; // what the narrowest block covers
  const ends = [];
  const blocks = jobs.map((job) => {
    const start = Math.max(Date.parse(job.start), view.from);
    const end = Date.parse(job.start) + job.duration_s * 1000;
    let lane = ends.findIndex((e) => e <= start);
    if (lane < 0) lane = Math.min(ends.length, 7);
    ends[lane] = Math.max(end, start + least);
    const label = `Job ${job.number}: ${job.station} at ${clockTime(job.start, { zone })}, ${job.state}`;
    const untold = Math.floor(job.status / 10) % 10 === 2;
    return el("button", { class: `${tone(job)} ${untold ? "untold" : ""}`, title: label, "aria-label": label, onclick: () => open(job.number),
      style: { ...at(view, start), width: share(view, end - start), "--lane": lane } }, job.title ?? job.station);
  });
  const now = Date.now();
  return [who(site.name, zone), el("div", {}, axis(view, marks), el("div", { class: "lanes", style: { "--lanes": Math.max(ends.length, 1) } },
    marks.map((t) => el("i", { style: at(view, t.time) })),
    now > view.from && now < view.to && el("i", { class: "now", style: at(view, now) }), blocks))];
}

/** Draws the sites' jobs between view.from and view.to. open is given the number of a job that is pressed. */
export function timeline(view, sites, jobs, open) {
  const day = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short" });
  return el("div", { class: "timeline" },
    who(`You, ${day.format(view.from)}`, ownZone), axis(view, ticks(view, ownZone), "own"),
    sites.map((site) => row(view, site, jobs.filter((job) => job.site === site.name && job.state !== "deleted"), open)));
}
