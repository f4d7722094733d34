// The form for a new job.
import { $, action, api, dateTime, el, fill, notice } from "/kit/kit.js";
import { count, options, ownZone, pageOf, query, sitePath, usable } from "./shared.js";

const form = $("#order");
const field = form.elements;
let known = [];
let preferredStation = query.get("station");

fill($("#days .row"), ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"].map((day, i) =>
  el("label", { class: "check" }, el("input", { type: "checkbox", name: "day", value: day.toLowerCase(), checked: i < 5 }), day)));

function showFields() {
  for (const node of form.querySelectorAll("[data-when]")) {
    node.hidden = !node.dataset.when.includes(field.when.value);
    node.querySelectorAll("input, select").forEach((input) => (input.disabled = node.hidden));
  }
  if (!field.start.value && field.zone.value) { // the next whole hour
    field.start.value = `${new Date(Date.now() + 3600000).toLocaleString("sv-SE", { timeZone: usable(field.zone.value) }).slice(0, 13).replace(" ", "T")}:00`;
  }
}

async function showSite() {
  const site = known.find((s) => s.name === field.site.value);
  if (!site) return;
  options(field.zone, [[site.zone, `The site’s: ${site.zone}`], ...(site.zone === ownZone ? [] : [[ownZone, `Yours: ${ownZone}`]])]);
  showFields();
  const stations = await api.get(`${sitePath(site.name)}/stations`);
  if (site.name !== field.site.value) return;
  options(field.station, stations.map((s) => [s.name, s.name]), preferredStation);
  if (stations.length) preferredStation = null;
  $("#no-stations")?.remove();
  if (!stations.length) {
    $("#outcome").append(el("p", { id: "no-stations", class: "notice warn" }, `${site.name} has no stations yet. `,
      el("a", { href: pageOf("stations", { site: site.name }) }, "Add some"), "."));
  }
}

function order() {
  const when = field.when.value;
  // A length that brings its own unit, such as 1h30m or 1:30:00, goes as it is.
  const unit = /[\p{L}:]/u.test(field.amount.value) ? "" : ` ${field.unit.value}`;
  const job = {
    site: field.site.value, station: field.station.value, duration: field.amount.value + unit,
    mode: field.mode.value, title: field.title.value, notify: field.notify.value,
  };
  if (when !== "now") Object.assign(job, { start: field.start.value, zone: field.zone.value });
  if (when === "now" || when === "once") return job;
  const days = when === "week" ? new FormData(form).getAll("day") : [];
  if (when === "week" && !days.length) throw new Error("Choose at least one day.");
  return { ...job, repeat: { every: when, days, until: field.until.value } };
}

/** Offers these sites in the form. */
export function offer(sites) {
  known = sites;
  options(field.site, sites.map((s) => [s.name, s.name]), query.get("site"));
  return showSite();
}

/** Starts the form. made is given each job that it makes. */
export function takeOrders(made) {
  field.site.onchange = showSite;
  field.when.onchange = showFields;
  showFields();
  action(form, async () => {
    try {
      const job = await api.post("/api/jobs", order());
      const what = job.series ? `${count(job.jobs, "job")} scheduled so far. The first` : `Job ${job.number}`;
      fill($("#outcome"), notice("ok", `${what} starts on ${dateTime(job.start)}, your time.`, job.woken && " The site has been woken."),
        job.warnings.map((warning) => notice("warn", warning)));
      made(job);
    } catch (error) {
      fill($("#outcome"), notice("bad", el("b", "Not scheduled: "), error.message));
    }
  });
}
