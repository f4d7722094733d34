import { $, api, badge, duration, el, empty, facts, notice, patch, poll } from "/kit/kit.js";
import { conditionBadge, figures, historyPlots, tuningText } from "/ui/signal/receiver.js";
import { follow } from "./dial.js";
import { showServices } from "./services.js";

const states = { locked: ["ok", "Locked"], holdover: ["warn", "Holdover"], searching: ["info", "Searching"] };
const origins = { replay: "replayed", network: "over the network", tuner: "off air" };
const signed = (value, text) => (value < 0 ? "−" : "+") + text;

function showClock(clock, reception) {
  patch($("#clock-state"), badge(...states[clock.state]));
  if (clock.state === "searching") {
    patch($("#uncertainty"), "–");
    patch($("#clock-facts"), el("p", { class: "muted" }, reception.condition === "no-time"
      ? "Waiting for a time signal. Television sends one at least every 30 seconds, and FM once a minute."
      : "The clock starts with the first time signal from a broadcast."));
    return;
  }
  const offset = Math.abs(clock.system_offset_s);
  patch($("#uncertainty"), `± ${duration(clock.uncertainty_s)}`);
  patch($("#clock-facts"), facts([
    ["Source", clock.source],
    ["Signal", `${clock.kind === "rds" ? "RDS" : "DVB"} time, ${origins[clock.origin]}`],
    ["Last mark", clock.mark_age_s < 2 ? "just now" : `${duration(clock.mark_age_s)} ago`],
    ["Against system", signed(clock.system_offset_s, offset < 1 ? `${(offset * 1000).toFixed(1)} ms` : duration(offset))],
    ["Rate", signed(clock.rate_ppm, `${Math.abs(clock.rate_ppm).toFixed(1)} ppm`)],
    ["Holding because", clock.reason],
  ]));
}

function showReception(reception, history) {
  if (!reception.receivers.length) {
    patch($("#reception"), empty(reception.message, reception.advice, el("a", { class: "button", href: "/ui/settings/" }, "Open settings")));
    return;
  }
  const roomy = reception.receivers.length <= 2; // else the signal page has the rest
  patch($("#reception"), reception.receivers.map((r) => el("div", { class: roomy ? "receiver" : "receiver brief" },
    el("div", el("div", { class: "row between" }, el("b", { title: r.name }, r.name), conditionBadge(r)), el("div", { class: "muted small" }, tuningText(r))),
    roomy && r.advice && el("p", { class: "muted small" }, r.advice),
    roomy && r.error && notice("bad", r.error),
    roomy && el("div", { class: "figures" }, figures(r.signal).slice(0, 2).map(([label, value, unit]) =>
      el("div", el("div", { class: "readout" }, value, " ", el("small", unit)), el("div", { class: "muted small" }, label)))),
    history && historyPlots(history)[0])));
}

function showConnect(status) {
  const host = status.mdns || location.hostname;
  const port = status.base_port;
  const link = (href) => el("a", { href }, href);
  patch($("#connect"),
    facts([
      ["STAR bridge", el("code", `${host}:${port}`)],
      ["Time ports", `${port + 1} time, ${port + 2} echo, ${port + 3} repeating echo`],
      ["Command port", `${port + 4}`],
    ]),
    facts([
      ["Media players", [link("/playlist.m3u"), ", ", link("/xmltv.xml")]],
      ["Monitoring", [link("/api/status"), ", ", link("/metrics")]],
      ["From a terminal", el("code", `aerial star sync --bridge ${host}:${port}`)],
    ]));
}

let latest = null; // [services, reception]
let servicesDue = 0;

poll(1000, async () => {
  const asked = performance.now();
  const status = await api.get("/api/status");
  follow(status.clock, asked, performance.now());
  patch($("#problems"), status.problems.map((p) => notice("bad", p.message, " ", el("a", { href: `/ui/${p.page}/` }, `Open ${p.page}`))));
  showClock(status.clock, status.reception);
  showConnect(status);
  const { receivers } = status.reception;
  const [services, history] = await Promise.all([
    asked < servicesDue ? latest[0] : api.get("/api/now"),
    receivers.length === 1 && api.get(`/api/signal?span=5m&receiver=${encodeURIComponent(receivers[0].id)}`),
  ]);
  showReception(status.reception, history);
  // A satellite network's list is too long to fetch every second.
  if (services !== latest?.[0]) servicesDue = asked + Math.min(10000, services.length * 10);
  latest = [services, status.reception];
  showServices(...latest);
});

$("#filter").addEventListener("input", () => latest && showServices(...latest));
