import { $, ago, api, badge, clockTime, el, fill, notice, poll } from "/kit/kit.js";
import { acknowledgement, count, kindOf, noSites, pageOf } from "/ui/schedule/shared.js";

const mostTiles = 300;
const mostAlerts = 5;
const staleAfter = 10000;
const tones = { good: "ok", bad: "bad", unwatched: "warn" };
let wall = null;
let heard = Date.now();

const alertLine = (a) => el("div", { class: "alert" },
  el("div", { class: "row between" }, el("b", kindOf(a), a.station && `: ${a.station}`), acknowledgement(a, refresh)),
  el("span", { class: "small" }, a.text), el("span", { class: "muted small" }, `Began ${ago(a.since)}`));

function stateOf(site) {
  if (site.reason) return site.reason;
  if (site.alerts.length) return count(site.alerts.length, "alert");
  if (site.health !== "good") return site.health === "bad" ? "Fault" : "Not all measured";
  return site.stations.length ? "All well" : "On time, watching nothing";
}

function tile(title, site) {
  const alerts = site.alerts.toSorted((a, b) => Boolean(a.acknowledged) - Boolean(b.acknowledged));
  const unmeasured = site.reason ? [] : site.stations.filter((s) => s.health === "unwatched");
  return el("section", { class: `panel tile ${site.health} ${alerts.some((a) => !a.acknowledged) ? "new" : ""}` },
    el("div", { class: "row between" }, el("h2", title), badge(tones[site.health], stateOf(site))),
    site.stations.length > 0 && el("div", { class: "stations" }, site.stations.map((s) => badge(tones[s.health], s.name))),
    unmeasured.slice(0, mostAlerts).map((s) => el("p", { class: "muted small" }, `${s.name} is not measured: ${s.reason ?? ""}`)),
    alerts.slice(0, mostAlerts).map(alertLine),
    alerts.length > mostAlerts && el("a", { class: "small", href: pageOf("alerts", { site: site.name ?? "" }) }, `${alerts.length - mostAlerts} more`));
}

// A screen that nobody touches must not go on showing green when the hub has gone.
function show() {
  const stale = Date.now() - heard > staleAfter;
  $("#wall").classList.toggle("stale", stale);
  const warning = stale && notice("bad", `The hub has not answered since ${clockTime(heard, { seconds: true })}. What is below is out of date.`);
  if (!wall) return fill($("#wall"), warning);
  const total = (health) => wall.sites.filter((site) => site.health === health).length;
  fill($("#summary"), !stale && [["bad", "with a fault"], ["unwatched", "not fully known"], ["good", "well"]]
    .map(([health, words]) => total(health) > 0 && badge(tones[health], `${count(total(health), "site")} ${words}`)));
  fill($("#wall"), warning, wall.alerts.length > 0 && tile("This hub", { health: "bad", alerts: wall.alerts, stations: [] }),
    wall.sites.length ? wall.sites.slice(0, mostTiles).map((site) => tile(el("a", { href: pageOf("alerts", { site: site.name }) }, site.name), site)) : noSites(),
    wall.sites.length > mostTiles && el("p", { class: "muted" }, `The worst ${mostTiles} sites are shown.`));
}

const refresh = poll(2000, async () => {
  wall = await api.get("/api/wall");
  heard = Date.now();
  show();
});
setInterval(show, 2000);
$("#full").onclick = () => $("#wall").requestFullscreen();
