// Scripts, files and rules: listing, editing, uploading and binding.
import { $, action, api, bytes, confirm, el, empty, fill, notice, table, toast } from "/kit/kit.js";

const MAX_EDITED = 1 << 20;
const starter = `[
  [0, "text/plain", "Watch the LED"],
  [1, "INLINE;example.com/gpio", "GPIO17 pulse 500ms"],
  [2, "INLINE;example.com/gpio", "GPIO17 pulse 500ms"],
  [3, "INLINE;example.com/gpio", "GPIO17 pulse 500ms"]
]
`;

const fileURL = (name) => `/api/playout/files/${encodeURIComponent(name)}`;
const publicURL = (name) => `/playout/files/${encodeURIComponent(name)}`;
const button = (label, about, task, kind = "") => action(el("button", { class: `small ${kind}`, "aria-label": `${label} ${about}` }, label), task);

/** A script's problems as notices. */
export const problems = (list) => list.map((p) => notice(p.warning ? "warn" : "bad",
  p.line > 0 && el("b", `Line ${p.line}${p.event ? `, event ${p.event}` : ""}: `), p.message.replace(/^no output: |, or with --.*/g, "")));

/** Sets up the two panels, and returns the function that shows a new status in them. */
export function library({ refresh, select }) {
  const [editor, bind] = [$("#editor"), $("#bind")];
  let status, editing;

  function edit(name, text, stored) {
    [editor.file.value, editor.text.value, editor.hidden, editing] = [name, text, false, stored ? name : null];
    fill($("#verdict"));
    editor.text.focus();
  }

  async function check(body) {
    const verdict = await api.post("/api/playout/check", body);
    fill($("#verdict"), problems(verdict.problems), verdict.ok && notice("ok", `The script is sound, with ${verdict.events} events.`));
    return verdict.ok;
  }

  async function store(name, body) {
    const old = status.files.find((f) => f.name.toLowerCase() === name.toLowerCase());
    if (old && old.name !== editing && !(await confirm(`Replace ${old.name}?`, "The stored file will be lost.", "Replace"))) return false;
    await api.put(fileURL(name), body);
    await refresh();
    if (/\.json$/i.test(name)) select((bind.script.value = old?.name ?? name));
    toast(`Saved ${name}`);
    return true;
  }

  // A script with faults opens in the editor, beside their explanation.
  async function upload(file) {
    if (file.size > 16 << 20) throw new Error(`${file.name} is over the limit of 16 MiB.`);
    if (/\.json$/i.test(file.name) && file.size <= MAX_EDITED && !(await check(file))) {
      const verdict = [...$("#verdict").children];
      const head = new Uint8Array(await file.slice(0, 2).arrayBuffer());
      const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[head.join()] ?? "utf-8";
      edit(file.name, new TextDecoder(encoding).decode(await file.arrayBuffer()));
      fill($("#verdict"), verdict);
      throw new Error(`${file.name} was not saved. Its faults are listed under the editor.`);
    }
    await store(file.name, file);
  }

  async function setRules(change) {
    await api.put("/api/playout/rules", change((await api.get("/api/playout")).rules));
    await refresh();
  }

  const fileRow = (f) => [
    el("a", { href: publicURL(f.name), target: "_blank", rel: "noopener" }, f.name), f.script ? "Script" : "File", bytes(f.bytes),
    el("div", { class: "row end" },
      f.script && f.bytes <= MAX_EDITED && button("Edit", f.name, async () => edit(f.name, await (await fetch(publicURL(f.name))).text(), true)),
      button("Delete", f.name, async () => {
        if (await confirm(`Delete ${f.name}?`, "This cannot be undone.", "Delete")) await api.del(fileURL(f.name)).then(refresh);
      }, "danger")),
  ];

  const same = (a, b) => a.channel === b.channel && a.programme === b.programme;
  const ruleRow = (r, i) => [
    r.channel || "Any channel", r.programme || "Any programme", r.script,
    el("div", { class: "row end" },
      i > 0 && button("Move to top", `rule ${i + 1}`, () => setRules((rules) => [r, ...rules.filter((x) => !same(x, r))])),
      button("Remove", `rule ${i + 1}`, () => setRules((rules) => rules.filter((x) => !same(x, r))), "danger")),
  ];

  const options = (values) => [...new Set(values)].filter(Boolean).map((value) => el("option", { value }));

  $("#new").onclick = () => edit("blink.json", starter);
  $("#close").onclick = () => (editor.hidden = true);
  $("#choose").onclick = () => $("#upload").click();
  $("#upload").onchange = async ({ target }) => {
    // Assets go first, so that the scripts which name them find them.
    const files = [...target.files].sort((a, b) => /\.json$/i.test(a.name) - /\.json$/i.test(b.name));
    for (const file of files) await upload(file).catch((error) => toast(error.message, "bad"));
    target.value = "";
  };
  action($("#check"), () => check(editor.text.value));
  action(editor, async () => {
    const name = editor.file.value.trim().replace(/(\.json)?$/i, ".json");
    if ((await check(editor.text.value)) && (await store(name, editor.text.value))) editor.hidden = true;
  });
  action(bind, () => {
    const rule = { channel: bind.channel.value.trim().toLowerCase(), programme: bind.programme.value.trim(), script: bind.script.value };
    return setRules((rules) => [rule, ...rules.filter((x) => !same(x, rule))]);
  }, "Bound");

  return (next) => {
    status = next;
    fill($("#files"), status.files.length
      ? table(["Name", "Kind", { text: "Size", class: "num" }, ""], status.files.map(fileRow))
      : empty("No scripts yet", "Press New script to start from an example, or upload a .json script with the sounds and pictures that it uses."));
    fill($("#rules"), status.rules.length
      ? table(["Channel", "Programme", "Script", ""], status.rules.map(ruleRow))
      : empty("Nothing is bound", "A rule says which script plays for which programme. Add one below."));
    const channels = status.channels.filter((c) => !bind.channel.value || c.name === bind.channel.value.toLowerCase());
    fill($("#channels"), options(status.channels.map((c) => c.name)));
    fill($("#programmes"), options(channels.flatMap((c) => [c.now, c.next])));
    fill($("#scripts"), options(status.files.filter((f) => f.script).map((f) => f.name)));
  };
}
