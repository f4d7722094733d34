import { $, action, api, badge, dateTime, duration, el, empty, fill, poll, signedIn, signIn, table } from "/kit/kit.js";

const names = { webhook: "Webhook", mail: "Mail", snmp: "SNMP", relay: "Relay" };
const tested = {
  webhook: "The webhook took the test", mail: "The mail server took the test",
  snmp: "The test was sent; look for it at the receiver", relay: "The relay was turned over for two seconds",
};

const kind = (alert) => alert.kind.replaceAll("_", " ");
const where = (alert) => alert.station || "This box";

function showAlerts(alerts) {
  const present = alerts.filter((a) => a.state === "raised");
  const past = alerts.filter((a) => a.state === "cleared");
  fill($("#present"), present.length
    ? table(["Alert", "Where", "What is wrong", "Began"], present.map((a) => [badge("bad", kind(a)), where(a), a.text, dateTime(a.since)]))
    : empty("No alerts", "Only watched stations raise alerts, besides the box itself.", el("a", { href: "/ui/watching/" }, "Choose what to watch")));
  fill($("#past"), past.length
    ? table(["Alert", "Where", "What was wrong", "Began", { text: "Lasted", class: "num" }],
      past.map((a) => [kind(a), where(a), a.text, dateTime(a.since), duration((new Date(a.until) - new Date(a.since)) / 1000)]))
    : empty("None yet", "The last 500 alerts that have cleared are listed here."));
}

function channelRow({ name, set_up, waiting, dropped, problem }) {
  if (!set_up) return [names[name], badge("", "Off"), el("a", { href: "/ui/settings/" }, "Set it up in Settings"), ""];
  const test = el("button", { class: "small", "data-test": name, "aria-label": `Test ${names[name]}` }, "Test");
  return [
    names[name], problem ? badge("bad", "Failing") : badge("info", "On"),
    [waiting && `${waiting} waiting`, dropped && `${dropped} given up`, problem].filter(Boolean).join(" · "),
    action(test, () => api.post(`/api/alerts/channels/${name}/test`), tested[name]),
  ];
}

const refresh = poll(2000, async () => {
  showAlerts(await api.get("/api/alerts"));
  fill($("#channels"), signedIn()
    ? table(["Channel", "State", "Notes", ""], (await api.get("/api/alerts/channels")).map(channelRow))
    : empty("Mail, webhook, SNMP and relay", "Sign in to see how they are doing, and to test them.", action(el("button", { id: "channels-sign-in" }, "Sign in"), () => signIn())));
});
document.addEventListener("session", () => refresh());
