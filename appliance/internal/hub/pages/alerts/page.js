import { $, action, api, badge, dateTime, duration, el, empty, fill, poll, table } from "/kit/kit.js";
import { acknowledgement, kindOf, options, query, remember, sites } from "/ui/schedule/shared.js";

const pageSize = 100;
const channels = [["mail", "Mail", "--smtp and --alert-mail"], ["webhook", "Webhook", "--webhook"]];
let first = 0;

const row = (a) => [
  badge(a.state === "raised" ? "bad" : "", a.state === "raised" ? "Raised" : "Cleared"),
  [el("b", kindOf(a), a.station && `: ${a.station}`), el("div", { class: "small" }, a.text)], a.site || "This hub", dateTime(a.since),
  duration(((a.until ? Date.parse(a.until) : Date.now()) - Date.parse(a.since)) / 1000),
  el("div", { class: "row end" }, (a.state === "raised" || a.acknowledged) && acknowledgement(a, refresh) || null),
];

const refresh = poll(3000, async () => {
  options($("#site"), [["", "All sites"], ...(await sites()).map((s) => [s.name, s.name])], query.get("site") ?? "");
  const [list, hub] = await Promise.all([
    api.get(`/api/alerts?${new URLSearchParams({ site: $("#site").value, offset: first, limit: pageSize + 1 })}`), api.get("/api/status")]);
  fill($("#list"), list.length ? table(["State", "What", "Site", "Began", "Lasted", ""], list.slice(0, pageSize).map(row))
    : empty("No alerts so far", "Faults of the sites, their stations and this hub are listed here."));
  $("#newer").disabled = first === 0;
  $("#older").disabled = list.length <= pageSize;
  $("#paging").hidden = $("#newer").disabled && $("#older").disabled;
  fill($("#channels"), table(["Channel", "State", ""], channels.map(([channel, name, flags]) => (hub.alert_channels.includes(channel)
    ? [name, "On", el("div", { class: "row end" }, action(el("button", { class: "small", "data-channel": channel }, "Send a test"), () => api.post("/api/alerts/test", { channel }), "Sent"))]
    : [name, `Off. Start the hub with ${flags}.`, ""]))));
});

function turnTo(offset) {
  first = Math.max(offset, 0);
  refresh();
}

$("#site").onchange = () => {
  remember("site", $("#site").value);
  turnTo(0);
};
$("#newer").onclick = () => turnTo(first - pageSize);
$("#older").onclick = () => turnTo(first + pageSize);
