import { $, action, api, badge, bytes, confirm, copy, duration, el, empty, facts, fill, notice, patch, poll, progress, table, toast } from "/kit/kit.js";

const updateTones = { confirmed: "ok", failed: "bad", "fell-back": "bad", trial: "warn" };
const results = { pass: ["ok", "Pass"], warn: ["warn", "Check"], fail: ["bad", "Fail"], absent: ["", "None"] };

let sent = null; // the fraction of an update uploaded, while one is
let report = "";

function showAbout(system, board) {
  const secure = system.https_port && `https://${location.hostname}${system.https_port === 443 ? "" : `:${system.https_port}`}/`;
  patch($("#about"), facts([
    ["Name", system.name],
    ["On the network", system.mdns ?? "Not announced"],
    ["Version", system.version],
    ["Running for", duration(system.uptime_s)],
    ["Board", board.model],
    ["Platform", system.platform],
    ["Kernel", board.kernel],
    ["Root partition", board.update?.root],
    ["System clock", board.image && (board.ntp_synchronised ? "Set by NTP" : "No NTP server has answered")],
    ["HTTPS", secure ? el("a", { href: secure }, secure) : ["Off. Switch it on in ", el("a", { href: "/ui/settings/" }, "Settings"), "."]],
    ["Certificate SHA-256", system.https_fingerprint && el("span", { class: "mono" }, system.https_fingerprint)],
  ]));
  $("#restart").hidden = !board.image;
}

function showStorage({ path, total_bytes: total, free_bytes: free, temporary, problem, can_format }) {
  patch($("#storage"),
    problem && notice("bad", problem),
    total > 0 && [
      el("div", { class: "readout" }, bytes(free), " ", el("small", `free of ${bytes(total)}${temporary ? ", in memory" : ""}`)),
      progress(1 - free / total, "Storage used"),
    ],
    el("span", { class: "muted mono" }, path));
  $("#format").hidden = !can_format;
}

function showKey({ key, warning, kernel_trial }) {
  patch($("#update-key"),
    warning && notice("warn", warning),
    key && el("p", { class: "muted small" }, "Only updates signed with this key are installed. It can be changed on the card alone.", el("span", { class: "mono" }, key)),
    kernel_trial === false && el("p", { class: "muted small" }, "The Raspberry Pi firmware did not start this system, so a new kernel gets no trial here."));
}

function showUpdate({ update, image }) {
  $("#update").hidden = !update;
  showKey(update ?? {});
  if (!update) {
    patch($("#update-state"), el("p", { class: "muted" }, image
      ? "This system cannot be updated in place. Write a new image to the card."
      : "Only the Raspberry Pi image updates itself. On this computer, replace the program and start it again."));
  } else if (sent != null && sent < 1) {
    patch($("#update-state"), el("p", "Sending the update…"), progress(sent, "Upload"));
  } else if (["receiving", "installing", "restarting"].includes(update.state)) {
    patch($("#update-state"), el("p", update.message || "Installing. Leave the power on."),
      progress(update.done_bytes < update.total_bytes ? update.done_bytes / update.total_bytes : null, "Installation"));
  } else {
    patch($("#update-state"), update.message && notice(updateTones[update.state] ?? "info", update.message),
      el("p", { class: "muted" }, "Choose an aerial.update file. It is checked first, settings and recordings are kept, and a system that does not start is undone."));
  }
}

function showParts(parts) {
  const troubled = parts.filter((p) => p.restarts > 0);
  patch($("#parts"),
    el("div", { class: "row" }, parts.map((p) => badge(p.running ? "ok" : "bad", p.running ? p.name : `${p.name}: stopped`))),
    troubled.length
      ? table(["Part", { text: "Failures", class: "num" }, "Last error"], troubled.map((p) => [p.name, p.restarts, p.error]))
      : el("p", { class: "muted small" }, "No part has failed since the start. One that does is started again by itself, and is listed here."));
}

const refresh = poll(2000, async () => {
  const [system, board] = await Promise.all([api.get("/api/system"), api.get("/api/board").catch(() => null)]);
  showParts(system.parts);
  showAbout(system, board ?? {});
  if (!board) return; // its part is restarting, as Parts shows
  patch($("#warnings"), (board.warnings ?? []).map((text) => notice("warn", text)));
  showStorage(board.storage);
  showUpdate(board);
});

const untested = () => empty("Not run yet", "It checks the tuners, storage, network, sound, serial ports and pins, without disturbing reception or outputs. The report can go in a bug report as it is.");
fill($("#results"), untested());

action($("#test"), async () => {
  fill($("#results"), progress(null, "Testing"));
  const answer = await api.post("/api/selftest").catch((error) => {
    fill($("#results"), untested());
    throw error;
  });
  report = answer.text;
  $("#copy").hidden = false;
  fill($("#results"),
    table(["Check", "Result", "Found"], answer.checks.map((c) =>
      [el("b", c.name), badge(...results[c.result]), [c.detail, c.advice && el("div", { class: "muted small" }, c.advice)]])),
    el("details", el("summary", "The report as text"), el("pre", report)));
});
action($("#copy"), () => copy(report), "The report is on the clipboard.");

action($("#update"), async () => {
  try {
    sent = 0;
    await api.upload("/api/board/update", $("#update-file").files[0], (fraction) => (sent = fraction));
    $("#update").reset();
    toast("Installed. The box is restarting; sign in again in about a minute.");
  } finally {
    sent = null;
    refresh();
  }
});

action($("#show-licences"), async () => {
  const { note, components } = await api.get("/api/board/licences");
  fill($("#licences"), el("p", { class: "muted small" }, note), components.map(({ name, version, text }) => {
    const title = [name, " ", el("span", { class: "muted small" }, version ?? "")];
    return text ? el("details", el("summary", title), el("pre", { tabindex: 0 }, text)) : el("div", title);
  }));
  $("#show-licences").hidden = true;
});

action($("#restart"), async () => {
  if (await confirm("Restart the box?", "Time, playout and recordings stop for about a minute.", "Restart")) {
    toast((await api.post("/api/board/restart", {})).message);
  }
});

action($("#format"), async () => {
  if (await confirm("Erase the data partition?", "All recordings, scripts and settings made here are lost for good. The settings on the card stay.", "Erase")) {
    toast((await api.post("/api/board/format", { confirm: "erase" })).message);
  }
});
