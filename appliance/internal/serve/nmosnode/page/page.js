import { $, action, api, badge, el, empty, facts, fill, notice, poll, signIn, table } from "/kit/kit.js";

const modes = {
  "registered": ["ok", "Registered"],
  "peer-to-peer": ["info", "Peer to peer"],
  "searching": ["warn", "Looking for a registry"],
  "unadvertised": ["warn", "Not advertised"],
};
const formats = { "audio/L24": "L24 audio", "video/MP2T": "Transport stream" };

const refresh = poll(2000, async () => {
  const node = await api.get("/api/nmos");
  $("#senders-panel").hidden = !node.enabled;
  if (!node.enabled) {
    fill($("#mode"), badge(null, "Off"));
    fill($("#node"), empty("NMOS is switched off",
      "Switch it on to let a broadcast facility find this box and route its stations.",
      el("a", { class: "button", href: "/ui/settings/" }, "Open the settings")));
    return;
  }
  fill($("#mode"), badge(...modes[node.mode]));
  fill($("#node"),
    node.problem && notice("warn", node.problem),
    node.mode === "unadvertised" && notice("info", "There is no registry, and multicast DNS is off. Give controllers a Node API address."),
    facts([
      ["Registry", node.registry ? mono(node.registry) : "None"],
      ["Node API", node.node_apis.map((url) => el("div", el("a", { class: "mono", href: url }, url)))],
      ["Node id", mono(node.node_id)],
    ]));

  const enabled = node.senders.filter((s) => s.enabled).length;
  fill($("#count"), node.senders.length ? `${enabled} of ${node.senders.length} enabled` : "");
  fill($("#senders"), node.senders.length
    ? table(["Station", "Format", "Destination", "State", ""], node.senders.map(row))
    : empty("No stations yet", "Each DVB service and radio station that the box finds becomes a sender."));
});

const mono = (text) => el("span", { class: "mono" }, text);

function row(sender) {
  return [
    el("div", el("b", sender.label), el("div", { class: "mono small muted" }, sender.id)),
    formats[sender.format],
    mono(sender.destination),
    state(sender),
    el("div", { class: "row end" },
      el("a", { class: "button small", href: sender.manifest, download: `${sender.station}.sdp`, "aria-label": `SDP file of ${sender.label}` }, "SDP"),
      sender.enabled
        ? action(el("button", { class: "small", "aria-label": `Stop ${sender.label}` }, "Stop"), () => change(sender, { enabled: false }))
        : action(el("button", { class: "small", "aria-label": `Send ${sender.label}` }, "Send…"), () => ask(sender))),
  ];
}

function state(sender) {
  if (!sender.enabled) return badge(null, "Disabled");
  const detail = sender.problem || (sender.lost > 0 && `${sender.lost} packets lost`);
  return el("div", sender.problem ? badge("warn", "Waiting") : badge("ok", "Sending"), detail && el("div", { class: "small muted" }, detail));
}

async function change(sender, body) {
  await api.post(`/api/nmos/senders/${sender.id}`, body);
  refresh();
}

let asking;

async function ask(sender) {
  if (!(await signIn())) return;
  asking = sender;
  $("#send-title").textContent = `Send ${sender.label}`;
  $("#destination").value = sender.destination;
  $("#send-error").hidden = true;
  $("#send").showModal();
}

$("#cancel").addEventListener("click", () => $("#send").close());
action($("#send-form"), async () => {
  try {
    await change(asking, { enabled: true, destination: $("#destination").value });
    $("#send").close();
  } catch (error) {
    $("#send-error").textContent = error.message;
    $("#send-error").hidden = false;
  }
});
