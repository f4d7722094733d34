import { $, action, api, confirm, el, empty, fill, poll, table, toast } from "/kit/kit.js";
import { noSites, options, pageOf, query, remember, sitePath, sites } from "/ui/schedule/shared.js";

const kinds = { tv: "Television", radio: "Radio" };
const path = () => sitePath($("#site").value);
const columns = (station) => [station.name, station.band, station.frequency_mhz ? `${station.frequency_mhz} MHz` : "–"];
const button = (text, kind, task) => action(el("button", { class: `small ${kind}` }, text), () => task().then(refresh));
let unadopted = [];

// A station takes the place of one of the same name, so the operator is asked first.
async function mayAdd(names) {
  const taken = (await api.get(`${path()}/stations`)).filter((station) => names.includes(station.name));
  if (!taken.length) return true;
  const some = taken.slice(0, 5).map((station) => `${station.name} (${columns(station).slice(1).join(", ")})`).join(", ");
  return confirm(taken.length > 1 ? `Replace ${taken.length} stations?` : `Replace ${taken[0].name}?`,
    `The list already has ${some}${taken.length > 5 ? " and more" : ""}. Jobs that are still to start will use the new band and frequency.`, "Replace");
}

async function adopt(names) {
  if (!(await mayAdd(names))) return;
  await api.post(`${path()}/adopt`, { names });
  toast(names.length > 1 ? "Stations adopted" : "Station adopted");
}

const listed = (station) => [...columns(station), el("div", { class: "row end" },
  el("a", { class: "button small", href: pageOf("schedule", { site: $("#site").value, station: station.name }) }, "Schedule"),
  button("Remove", "danger", () => api.del(`${path()}/stations/${encodeURIComponent(station.name)}`)))];

const found = (station) => [...columns(station), kinds[station.kind],
  el("div", { class: "row end" }, button("Adopt", "", () => adopt([station.name])))];

const refresh = poll(5000, async () => {
  const all = await sites();
  $("#none").hidden = all.length > 0;
  document.querySelectorAll("[data-needs-site]").forEach((panel) => (panel.hidden = !all.length));
  if (!all.length) return fill($("#none"), noSites());
  options($("#site"), all.map((s) => [s.name, s.name]), query.get("site"));
  const [stations, scan] = await Promise.all([api.get(`${path()}/stations`), api.get(`${path()}/scan`)]);
  fill($("#stations"), stations.length
    ? table(["Name", "Band", "Frequency", ""], stations.map(listed))
    : empty("No stations yet", "Adopt those that the site has found, or add one by hand."));
  unadopted = scan.filter((station) => !station.adopted);
  $("#adopt").hidden = !unadopted.length;
  fill($("#scan"), unadopted.length ? table(["Name", "Band", "Frequency", "Kind", ""], unadopted.map(found))
    : scan.length ? empty("Nothing new", "Every station that the site has found is in its list.")
      : empty("Nothing found yet", "An Aerial site reports the stations that it can receive when it checks in."));
});

$("#site").onchange = () => {
  remember("site", $("#site").value);
  refresh();
};
const field = $("#add").elements;
field.band.onchange = () => (field.mhz.disabled = field.band.value === "NET");
action($("#add"), async () => {
  const name = field.station.value.trim();
  if (!(await mayAdd([name]))) return;
  await api.post(`${path()}/stations`, { name, band: field.band.value, frequency: field.mhz.disabled ? "" : field.mhz.value });
  field.station.value = field.mhz.value = "";
  toast("Station added");
  refresh();
});
action($("#adopt"), () => adopt(unadopted.map((station) => station.name)).then(refresh));
