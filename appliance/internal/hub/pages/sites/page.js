import { $, action, ago, api, badge, bytes, clockTime, confirm, copy, dateTime, el, empty, facts, fill, matches, poll, table } from "/kit/kit.js";
import { closeButton, count, dialog, pageOf, sitePath, usable } from "/ui/schedule/shared.js";

const mostShown = 100;

fill($("#zones"), Intl.supportedValuesOf("timeZone").map((value) => el("option", { value })));

function showAccount({ name, password }) {
  const text = `[monitor]\nhub = "${location.origin}/"\nsite = ${JSON.stringify(name)}\npassword = "${password}"\n`;
  dialog(`Settings for ${name}`,
    el("p", { class: "muted" }, "Put these lines in the box’s aerial.toml, or in its settings page. The password is not shown again."),
    el("pre", text), el("div", { class: "row end" }, closeButton(), action(el("button", { class: "primary" }, "Copy"), () => copy(text), "Copied")));
}

function manage(site) {
  const path = sitePath(site.name);
  const zone = el("input", { list: "zones", value: site.zone });
  const after = (result) => {
    box.close();
    refresh();
    return result;
  };
  const reset = async () => {
    if (await confirm("Make a new password?", "The site cannot check in until it is given the new one.", "Make it")) showAccount(after(await api.post(`${path}/password`)));
  };
  const remove = async () => {
    if (await confirm(`Remove ${site.name}?`, "Its stations and the history of its jobs go too.", "Remove")) after(await api.del(path));
  };
  const box = dialog(site.name,
    facts([["Last check", site.last_check && dateTime(site.last_check)], ["Next check", site.next_check && dateTime(site.next_check)],
      ["Can be woken", site.wakeable ? "Yes" : "No"], ["Software", site.software], ["Free on its card", site.free_bytes && bytes(site.free_bytes)]]),
    action(el("form", { class: "row" }, el("label", { class: "field" }, el("span", "Time zone (empty: as the site says)"), zone), el("button", "Save")),
      async () => after(await api.put(path, { zone: zone.value.trim() })), "Saved"),
    el("div", { class: "row end" }, action(el("button", { class: "danger" }, "Remove"), remove), action(el("button", "New password"), reset), closeButton()));
}

function state(site) {
  if (site.overdue) return badge("bad", "Overdue");
  if (!site.last_check) return badge("", "Never seen");
  if (site.clock_unknown) return badge("warn", "No clock");
  if (site.free_bytes < 100e6) return badge("warn", "Card full");
  return badge("ok", site.wakeable ? "Connected" : "On time");
}

const row = (site) => [
  el("a", { href: pageOf("schedule", { site: site.name }) }, site.name), state(site),
  ago(site.last_check), site.next_check ? ago(site.next_check) : "–", site.receivers ?? "–",
  [clockTime(Date.now(), { zone: usable(site.zone) }), " ", el("span", { class: "muted small" }, site.zone)],
  el("div", { class: "row end" }, el("a", { class: "button small", href: pageOf("stations", { site: site.name }) }, "Stations"),
    el("button", { class: "small", onclick: async () => manage(await api.get(sitePath(site.name))) }, "Manage")),
];

let all = [];

function show() {
  const late = all.filter((site) => site.overdue);
  const wanted = $("#search").value.trim();
  const list = [...late, ...all.filter((site) => !site.overdue)].filter((site) => matches(wanted, site.name));
  $("#search").hidden = all.length < 10;
  fill($("#summary"), all.length > 0 && el("span", { class: "muted small" }, count(all.length, "site")), late.length > 0 && badge("bad", `${late.length} overdue`));
  fill($("#sites"), all.length
    ? table(["Site", "State", "Last check", "Next check", { text: "Receivers", class: "num" }, "Local time", ""], list.slice(0, mostShown).map(row))
    : empty("No sites yet", "A site is a box that records for this hub. Add one below, then give the box the settings that appear."),
  list.length > mostShown && el("p", { class: "muted small" }, `The first ${mostShown} are shown, overdue ones first. Search for the others.`));
}

const refresh = poll(3000, async () => {
  all = await api.get("/api/sites");
  show();
});
$("#search").oninput = show;
action($("#add"), async () => {
  const { site, zone } = $("#add").elements;
  showAccount(await api.post("/api/sites", { name: site.value.trim(), zone: zone.value.trim() }));
  $("#add").reset();
  refresh();
});
