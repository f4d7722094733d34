import { $, action, api, badge, confirm, el, empty, facts, fill, notice, poll, table, toast } from "/kit/kit.js";

const states = { off: ["", "Off"], joining: ["info", "Joining"], connected: ["ok", "Connected"], failed: ["bad", "Not connected"] };
const securities = { open: "Open", wpa2: "WPA2", wpa3: "WPA3 only", enterprise: "Enterprise", obsolete: "WEP or WPA", unknown: "Unknown" };

let status = null;
let chosenOpen = null; // the name of an open network that was chosen from the list

const band = (mhz) => (mhz < 3000 ? "2.4 GHz" : "5 GHz");
const strength = (dbm) => `${dbm >= -67 ? "Good" : dbm >= -75 ? "Fair" : "Weak"}, ${dbm} dBm`;

// An empty field keeps the stored password, but only for the network that it belongs to.
const keepsPassword = () => status?.has_password && $("#ssid").value === status.ssid && chosenOpen !== status.ssid;

function showPlaceholder() {
  $("#key").placeholder = keepsPassword() ? "Set. Type here to change it" : "";
}

function choose(network) {
  chosenOpen = network.security === "open" ? network.ssid : null;
  $("#ssid").value = network.ssid;
  $("#key").value = "";
  showPlaceholder();
  $(chosenOpen ? "#connect" : "#key").focus();
}

function show(next) {
  // The form follows the settings, except where something else has been typed.
  for (const key of ["ssid", "country"]) {
    if ($(`#${key}`).value === (status?.[key] ?? "")) $(`#${key}`).value = next[key];
  }
  status = next;
  showPlaceholder();
  $("#forget").hidden = !status.ssid;
  fill($("#state"), badge(...states[status.state]));
  fill($("#connection"),
    status.failure && notice(status.ssid ? "bad" : "warn", status.failure.text),
    status.country_note && notice("warn", status.country_note),
    status.ssid && facts([
      ["Network", status.ssid], ["Address", status.address],
      status.frequency_mhz && ["Band", band(status.frequency_mhz)], status.signal_dbm && ["Signal", strength(status.signal_dbm)],
    ]),
    el("p", { class: "muted" }, status.ssid ? "A cable to a router is preferred whenever there is one." : "No network is set."));
  fill($("#networks"), status.networks.length
    ? table(["Name", "Security", "Band", "Signal", ""], status.networks.map((n) => [
      n.ssid, securities[n.security], band(n.frequency_mhz), strength(n.signal_dbm),
      n.joinable
        ? el("button", { class: "small", "aria-label": `Choose ${n.ssid}, ${securities[n.security]}`, onclick: () => choose(n) }, "Choose")
        : el("span", { class: "muted" }, "Cannot be joined"),
    ]))
    : empty(status.scanned ? "No networks found" : "Not scanned yet", "Press Scan. A hidden network is not listed: type its name below."));
}

async function save(values, verb, done) {
  const warning = "If you reach the box by Wi-Fi, this page loses touch with it. The way back is a cable, or aerial.toml on the card.";
  if (status.state === "connected" && !(await confirm(`Leave ${status.ssid}?`, warning, verb))) return;
  await api.put("/api/settings", { values });
  $("#key").value = "";
  toast(done);
  const next = await api.get("/api/wifi");
  $("#ssid").value = next.ssid;
  $("#country").value = next.country;
  show(next);
}

poll(2000, async () => show(await api.get("/api/wifi")));
$("#ssid").addEventListener("input", showPlaceholder);
action($("#scan"), async () => show(await api.post("/api/wifi/scan", {})));
action($("#forget"), () => save({ "wifi.ssid": "", "wifi.password": "" }, "Forget", "The network is forgotten."));
action($("#join"), () => {
  const values = { "wifi.ssid": $("#ssid").value, "wifi.country": $("#country").value };
  if ($("#key").value || !keepsPassword()) values["wifi.password"] = $("#key").value;
  return save(values, "Join", "Saved. The box is joining the network.");
});
