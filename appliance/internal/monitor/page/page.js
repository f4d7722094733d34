import { $, action, ago, api, badge, bytes, confirm, dateTime, duration, el, empty, facts, fill, notice, patch, poll, progress, table } from "/kit/kit.js";

const states = {
  1: ["", "Scheduled"], 2: ["", "Deleted"], 3: ["ok", "Complete"], 4: ["info", "Running"],
  5: ["warn", "To upload"], 6: ["warn", "Waiting"], 9: ["bad", "Failed"],
};

function remark(job, state) {
  if (job.problem) return job.problem;
  if (state !== 5) return job.comment;
  if (job.sent_bytes) return progress(job.sent_bytes / job.held_bytes, "Uploaded");
  return job.comment * 1000 > Date.now() ? `Not before ${dateTime(job.comment * 1000)}` : null;
}

function recording(job) {
  const url = `/api/monitor/recordings/${job.number}`;
  const discard = async () => {
    if (!(await confirm(`Delete the recording of job ${job.number}?`, "The hub has no copy of it.", "Delete"))) return;
    await api.del(url);
    refresh();
  };
  return el("div", { class: "row" },
    el("a", { class: "button small", href: url }, `Download ${bytes(job.held_bytes)}`),
    action(el("button", { class: "small danger" }, "Delete"), discard));
}

function row(job) {
  const state = Math.floor(job.status / 100);
  return [job.number, job.station, dateTime(job.start), duration(job.duration_s),
    [badge(...states[state]), " ", el("span", { class: "muted mono" }, job.status), el("div", { class: "muted small" }, remark(job, state))],
    job.held_bytes ? recording(job) : null];
}

function showHub(site) {
  patch($("#state"), site.problem ? badge("bad", "Out of touch") : site.last_check ? badge("ok", "In touch") : badge("", "Calling"));
  patch($("#hub"),
    site.problem && notice("bad", el("b", "The last check failed. "), "Jobs in the queue still run. ", site.problem) || null,
    !site.clock_trusted && notice("warn", el("b", "The time is not known yet. "), "Jobs wait until NTP or a broadcast gives it."),
    facts([
      ["Address", site.hub], ["Site", site.site], ["Last check", ago(site.last_check)], ["Next check", site.next_check && ago(site.next_check)],
      ["Recordings", site.last_check && (site.extensions ? "Uploaded, then deleted here" : "Kept here, as this hub takes no uploads")],
      ["Free on the card", site.free_bytes ? bytes(site.free_bytes) : null],
    ]));
}

const refresh = poll(2000, async () => {
  const site = await api.get("/api/monitor");
  $("#check").hidden = $("#queue").hidden = !site.enabled;
  if (!site.enabled) {
    fill($("#state"));
    fill($("#hub"), empty("This box is not a monitoring site",
      "A site records on a hub's schedule and delivers the recordings. Add this box at your hub, then enter the hub's address, the site's name and its password.",
      el("a", { class: "button", href: "/ui/settings/" }, "Open the settings")));
    return;
  }
  showHub(site);
  fill($("#jobs"), site.jobs.length
    ? table(["Job", "Station", "Start", "Length", "State", ""], site.jobs.map(row))
    : empty("No jobs", "Schedule one at the hub."));
});
action($("#check"), () => api.post("/api/monitor/check"), "Checking in");
