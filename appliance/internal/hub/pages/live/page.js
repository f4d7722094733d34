import { $, action, ago, api, badge, el, empty, fill, poll, table, toast } from "/kit/kit.js";
import { options, over, query, remember, sitePath, sites } from "/ui/schedule/shared.js";

const audio = $("#player audio");
const field = $("#start form").elements;
let chosen = Number(query.get("job")); // the job to play as soon as it is live
let connected = false;

function choose(number) {
  [chosen, connected] = [number, false];
  audio.removeAttribute("src");
  audio.load();
  remember("job", number);
  refresh();
}

// After a break in the stream, the next poll connects again if the job goes on.
audio.onended = () => (connected = false);
audio.onerror = () => setTimeout(() => (connected = false), 5000);

async function showPlayer() {
  $("#player").hidden = !chosen;
  if (!chosen) return;
  const job = await api.get(`/api/jobs/${chosen}`);
  fill($("#playing"), el("b", job.station), el("span", { class: "muted" }, ` from ${job.site}`));
  fill($("#state"), audio.error && job.live ? badge("bad", "This browser cannot play it") : job.live ? badge("ok", "Live")
    : job.state === "failed" ? badge("bad", job.comment) : over(job) || job.state === "recorded" ? badge("", "Ended") : badge("warn", "Waiting for the site"));
  if (job.live && !connected) {
    connected = true;
    audio.src = `${job.live}/audio`;
    audio.play().catch(() => {}); // the browser may want its own button pressed
  }
}

function row(job) {
  const stop = async () => {
    await api.del(`/api/jobs/${job.number}`);
    refresh();
  };
  return [[job.title ?? job.station, el("div", { class: "muted small" }, `${job.site}, job ${job.number}`)],
    ago(Date.parse(job.start) + job.duration_s * 1000), job.live ? job.listeners ?? 0 : "–",
    el("div", { class: "row end" },
      job.live && el("button", { class: "small primary", onclick: () => choose(job.number) }, "Listen") || null,
      el("a", { class: "button small", href: job.live ?? job.stream, rel: "noreferrer", title: job.live ? "For a player such as VLC; with pictures, if there are any" : job.stream },
        job.live ? "Stream address" : "Open at the site"),
      job.mode === "live" && action(el("button", { class: "small danger" }, "Stop"), stop))];
}

async function showStations() {
  if (field.site.value) options(field.station, (await api.get(`${sitePath(field.site.value)}/stations`)).map((s) => [s.name, s.name]));
}

const refresh = poll(1000, async () => {
  const [all, running] = await Promise.all([sites(), api.get("/api/jobs?state=running&limit=2000"), showPlayer()]);
  const live = running.filter((job) => job.live || job.stream);
  fill($("#jobs"), live.length
    ? table(["What", "Ends", { text: "Listeners", class: "num" }, ""], live.map(row))
    : empty("Nothing is live", "A site sends a job here once, however many people listen to it."));
  $("#start").hidden = !all.length;
  options(field.site, all.map((s) => [s.name, s.name]));
  if (!field.station.options.length) await showStations();
});

field.site.onchange = showStations;
action($("#start form"), async () => {
  const job = await api.post("/api/jobs", { site: field.site.value, station: field.station.value, duration_s: Number(field.seconds.value), mode: "live" });
  job.warnings.forEach((warning) => toast(warning, "bad"));
  choose(job.number);
});
