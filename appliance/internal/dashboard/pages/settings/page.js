import { $, action, api, confirm, el, fill, notice, onLeave, poll, signIn, signOut, toast } from "/kit/kit.js";

const capitals = /\b(https|mdns|dns|ntp|ppm|nmos|url|dvb|fm|am|api|gpio|ip|rtp|ttl|ptp|db|mb|gb|id|rds|smtp|tls|ssid|ca)\b/g;
const spellings = { mdns: "mDNS", db: "dB" };

let view = null; // as last read from the box
let mode = "form";

function title(key) {
  const words = key.split(".").slice(key.includes(".") ? 1 : 0).join(" ").replaceAll("_", " ");
  return words.replace(capitals, (word) => spellings[word] ?? word.toUpperCase()).replace(/^(?!mDNS)./, (first) => first.toUpperCase());
}

function control({ key, kind, value, default: usual }) {
  const common = { id: `set-${key}`, name: key, "aria-describedby": `help-${key}`, spellcheck: "false", autocapitalize: "off" };
  switch (kind) {
    case "switch":
      return el("input", { ...common, type: "checkbox", checked: value === "true" });
    case "list":
      return el("textarea", { ...common, value, rows: Math.max(2, value.split("\n").length), placeholder: usual || "One on each line" });
    case "secret":
      return el("input", { ...common, type: "password", autocomplete: "new-password", placeholder: value ? "Set. Type here to change it" : "Not set here" });
    case "other":
      return el("button", { id: common.id, type: "button", onclick: () => switchTo("text") }, "Edit in the file");
    default:
      return el("input", { ...common, value: value === usual ? "" : value, placeholder: usual, list: key === "time_zone" ? "zones" : null });
  }
}

function section({ key, title: heading, fields }, open) {
  const set = fields.filter((f) => f.value !== f.default).length;
  return fields.length > 0 && el("details", { class: "panel", open: !key || open.includes(key), "data-key": key },
    el("summary", el("span", heading), el("small", set ? `${set} set` : "Defaults")),
    fields.map((f) => el("div", { class: "setting" },
      el("div", el("label", { for: `set-${f.key}` }, title(f.key)), el("p", { id: `help-${f.key}` }, f.help)),
      control(f))));
}

function show(next) {
  view = next;
  const open = [...document.querySelectorAll("details[open]")].map((d) => d.dataset.key);
  const focused = document.activeElement.id;
  $("#sections").replaceChildren(...view.sections.map((s) => section(s, open)).filter(Boolean),
    el("datalist", { id: "zones" }, (Intl.supportedValuesOf?.("timeZone") ?? []).map((zone) => el("option", { value: zone }))));
  document.getElementById(focused)?.focus();
  $("#text").value = view.text;
  $("#path").textContent = view.path;
  $("#fault").hidden = true;
  showDirty();
}

function showProblems({ problem, sources_overridden }) {
  fill($("#problem"),
    problem && notice("bad", el("b", problem), el("br"), "The box is running on its last good settings, shown below. ",
      problem.includes("on the card") ? "Correct the file on the card, or make the change here: saving sets that file aside until it is next edited." : "Correct the file, or save here to replace it; the broken one is kept beside it."),
    sources_overridden && notice("info", "This run takes its sources from the command line, so Source below has no effect until it is started without them."));
}

// Returns the form's changed values by key.
function changedValues() {
  const values = {};
  for (const field of view.sections.flatMap((s) => s.fields).filter((f) => f.kind !== "other")) {
    const input = document.getElementById(`set-${field.key}`);
    const typed = field.kind === "switch" ? String(input.checked) : input.value;
    if ((typed || (field.kind === "secret" ? field.value : field.default)) !== field.value) values[field.key] = typed;
  }
  return values;
}

const dirty = () => view != null && (mode === "text" ? $("#text").value !== view.text : Object.keys(changedValues()).length > 0);

function showDirty() {
  $("#dirty").textContent = dirty() ? "Not saved yet" : "No changes";
  $("#revert").disabled = !dirty();
}

async function switchTo(next) {
  if (next === mode || (dirty() && !(await confirm("Discard your changes?", "They have not been saved.", "Discard")))) return;
  mode = next;
  for (const button of $("#modes").children) button.ariaPressed = button.value === mode;
  $("#sections").hidden = mode !== "form";
  $("#file").hidden = mode !== "text";
  show(view);
}

// Shows a refusal, and takes the user to the line or field that it names.
function showFault(message) {
  const [, line, key] = message.match(/^(?:line (\d+): )?(?:([\w.]+): )?/);
  const input = mode === "form" && document.getElementById(`set-${key}`);
  $("#fault").textContent = input ? `${title(key)}: ${message.split(`${key}: `).slice(1).join(`${key}: `)}` : message;
  $("#fault").hidden = false;
  if (input) {
    input.closest("details").open = true;
    input.ariaInvalid = "true";
    input.focus();
  } else if (mode === "text" && line) {
    const area = $("#text");
    const lines = area.value.split("\n");
    const end = lines.slice(0, line).join("\n").length;
    area.focus();
    area.setSelectionRange(end - (lines[line - 1]?.length ?? 0), end);
    area.scrollTop = (area.scrollHeight * (line - 1)) / lines.length - area.clientHeight / 2;
  }
}

async function save() {
  if (!dirty() && !view.problem) return toast("There is nothing to save.", "info");
  const values = changedValues();
  const change = mode === "text" || !dirty() ? { text: $("#text").value } : { values };
  if (change.values?.password && !(await confirm("Change the password?", "Everyone is signed out. If it is forgotten, set another in aerial.toml.", "Change"))) return;
  const moving = Object.keys(change.values ?? {}).some((key) => /^(network\.(address|gateway)|wifi\.\w+)$/.test(key));
  if (moving && !(await confirm("Change the box's network?", "This page may lose touch with it. If a value is wrong, set another in aerial.toml on the card.", "Change"))) return;
  try {
    show(await api.put("/api/settings", { revision: view.revision, ...change }));
  } catch (error) {
    return showFault(error.message);
  }
  showProblems(view);
  toast("Saved. The new settings are in force.");
  // A new password has ended this session.
  if (!(await api.get("/api/session")).signed_in) await signOut().then(signIn);
}

// Follows edits made elsewhere, unless that would lose what is being typed.
poll(3000, async () => {
  if ($("#editor").ariaBusy) return;
  const next = await api.get("/api/settings");
  showProblems(next);
  if (next.revision === view?.revision) view.problem = next.problem;
  else if (!dirty()) show(next);
});

action($("#editor"), save);
action($("#revert"), async () => show(await api.get("/api/settings")));
$("#editor").addEventListener("input", (event) => {
  event.target.ariaInvalid = null;
  showDirty();
});
for (const button of $("#modes").children) button.addEventListener("click", () => switchTo(button.value));

// Changes stay in the form while other pages are shown, and are lost only with the document.
const editor = $("#editor");
let leftDirty = false;
onLeave(() => {
  leftDirty = dirty();
  if (leftDirty) toast("Your changes to the settings are not saved yet.", "warn");
});
addEventListener("beforeunload", (event) => (editor.isConnected ? dirty() : leftDirty) && event.preventDefault());
