import { $, api, el, empty, notice, patch, poll } from "/kit/kit.js";
import { showMeter } from "./meter.js";
import { conditionBadge, figures, historyPlots, tuningText } from "./receiver.js";
import "./scan.js";

const chooser = $("#receiver");
let span = "5m";

function showReceiver(r) {
  const shown = showMeter(r);
  patch($("#tuned"), conditionBadge(r), el("b", r.name), el("span", { class: "muted small" }, tuningText(r)));
  patch($("#advice"), r.error && notice("bad", r.error), r.advice && notice("info", r.advice), r.signal?.warning && notice("warn", r.signal.warning));
  patch($("#figures"), figures(r.signal).filter(([label]) => label !== shown).map(([label, value, unit]) =>
    el("div", el("div", { class: "readout" }, value, " ", el("small", unit)), el("div", { class: "muted small" }, label))));
}

poll(500, async () => {
  const { reception } = await api.get("/api/status");
  const { receivers } = reception;
  const first = !chooser.value;
  patch(chooser, receivers.map((r) => el("option", { value: r.id }, r.name)));
  // Start on a receiver that has an aerial to point.
  if (first) chooser.selectedIndex = Math.max(0, receivers.findIndex((r) => r.signal?.snr_db != null || r.signal?.strength != null));
  chooser.hidden = receivers.length < 2;
  $("#pointing").hidden = $("#history").hidden = !receivers.length;
  $("#no-receiver").hidden = receivers.length > 0;
  if (!receivers.length) {
    patch($("#no-receiver"), empty(reception.message, reception.advice, el("a", { class: "button", href: "/ui/settings/" }, "Open settings")));
    return;
  }
  showReceiver(receivers.find((r) => r.id === chooser.value) ?? receivers[0]);
  if (first) refreshHistory();
});

const refreshHistory = poll(2000, async () => {
  if (!chooser.value) return;
  const plots = historyPlots(await api.get(`/api/signal?span=${span}&receiver=${encodeURIComponent(chooser.value)}`));
  patch($("#plots"), plots.length ? plots : empty("No readings yet", "The history starts when the receiver is tuned. It is kept for a day, until the box restarts."));
});

chooser.addEventListener("change", refreshHistory);
for (const button of $("#spans").children) {
  button.addEventListener("click", () => {
    span = button.value;
    for (const other of $("#spans").children) other.ariaPressed = other === button;
    refreshHistory();
  });
}
