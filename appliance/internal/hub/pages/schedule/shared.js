// What the hub's pages have in common.
import { action, api, badge, dateTime, duration, el, empty, fill } from "/kit/kit.js";

export const ownZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
export const query = new URLSearchParams(location.search);
export const sitePath = (name) => `/api/sites/${encodeURIComponent(name)}`;
export const pageOf = (page, parameters) => `/ui/${page}/?${new URLSearchParams(parameters)}`;
export const count = (n, noun) => `${n.toLocaleString("en-GB")} ${noun}${n === 1 ? "" : "s"}`;

/** The zone itself if the browser knows it, else UTC. */
export function usable(zone) {
  try {
    return new Intl.DateTimeFormat("en-GB", { timeZone: zone }) && zone;
  } catch {
    return "UTC";
  }
}

const states = {
  scheduled: ["", "Scheduled"], waiting: ["warn", "Waiting"], running: ["info", "Running"], recorded: ["warn", "To upload"],
  complete: ["ok", "Complete"], failed: ["bad", "Failed"], deleted: ["", "Deleted"],
};
const verdicts = { partial: ["warn", "Partial"], silent: ["bad", "Silent"], missed: ["bad", "Missed"] };
const look = (job) => (job.state !== "deleted" && verdicts[job.verdict]) || states[job.state];
export const tone = (job) => look(job)[0];
export const stateBadge = (job) => badge(...look(job));

/** What was recorded, beside what was asked for if that differs. */
export function lengthOf(job) {
  const whole = job.recorded_s === undefined || Math.abs(job.recorded_s - job.duration_s) < 1;
  return whole ? duration(job.duration_s) : `${duration(job.recorded_s)} of ${duration(job.duration_s)}`;
}

const kinds = { rds: "RDS", now_next: "Now and next", site_twice: "Two boxes" };
export const kindOf = ({ kind }) => (Object.hasOwn(kinds, kind) ? kinds[kind] : kind[0].toUpperCase() + kind.slice(1).replaceAll("_", " "));

/** A button that acknowledges an alert, or a word that someone has. */
export const acknowledgement = (alert, after) => (alert.acknowledged
  ? el("span", { class: "muted small", title: dateTime(alert.acknowledged) }, "Acknowledged")
  : action(el("button", { class: "small", "data-alert": alert.id }, "Acknowledge"), () => api.post(`/api/alerts/${encodeURIComponent(alert.id)}/acknowledge`).then(after)));

export const over = (job) => ["complete", "failed", "deleted"].includes(job.state);

/** Keeps a choice in the address, so that a reload or a link keeps it too. */
export function remember(name, value) {
  if (value) query.set(name, value);
  else query.delete(name);
  history.replaceState(null, "", query.size ? `?${query}` : location.pathname);
}

/** Fills a select with [value, text] pairs, keeping its choice if that is still there. */
export function options(select, pairs, preferred) {
  const before = select.options.length ? select.value : preferred;
  fill(select, pairs.map(([value, text]) => el("option", { value }, text)));
  if (pairs.some(([value]) => value === before)) select.value = before;
}

let cached = { at: 0 };

/** The sites, at most ten seconds old: there may be a thousand. */
export async function sites() {
  if (Date.now() - cached.at > 10000 || !cached.list.length) cached = { list: await api.get("/api/sites"), at: Date.now() };
  return cached.list;
}

export const noSites = () => empty("No sites yet", "A site is a box that records for this hub.",
  el("a", { class: "button primary", href: "/ui/sites/" }, "Add a site"));

/** Shows a dialogue with a heading, and returns it. */
export function dialog(title, ...children) {
  const node = el("dialog", { "aria-label": title, onclose: () => node.remove(), style: { width: "min(540px, 100vw - 32px)" } },
    el("div", { class: "stack" }, el("h2", title), children));
  document.body.append(node);
  node.showModal();
  return node;
}

export const closeButton = () => el("button", { type: "button", onclick: (event) => event.target.closest("dialog").close() }, "Close");
