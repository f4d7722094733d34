import { $, action, api, bytes, confirm, facts, fill, notice, poll, progress, toast } from "/kit/kit.js";
import { count } from "/ui/schedule/shared.js";

const field = $("#retention").elements;
let filledIn = false;

const refresh = poll(10000, async () => {
  const hub = await api.get("/api/status");
  fill($("#used"), bytes(hub.bytes));
  fill($("#held"), `in ${count(hub.recordings, "recording")}`);
  fill($("#status"), progress(hub.bytes / (hub.bytes + hub.free_bytes), "Share of the disk"),
    hub.free_bytes < 1e9 && notice("bad", "The disk is nearly full. Sites keep their recordings until there is room."),
    facts([["Free on the disk", bytes(hub.free_bytes)], ["Version", hub.version],
      ["Mail", !hub.mail ? "Off. Start the hub with --smtp to send it." : hub.unsent_mail ? `${count(hub.unsent_mail, "message")} waiting` : "On, with nothing waiting"]]));
  if (filledIn) return;
  const rule = await api.get("/api/retention");
  field.days.value = rule.days || "";
  field.gigabytes.value = rule.max_bytes / 1e9 || "";
  filledIn = true;
});

action($("#retention"), async () => {
  const rule = { days: Number(field.days.value), max_bytes: Math.round(field.gigabytes.value.replace(",", ".") * 1e9) };
  if ((rule.days || rule.max_bytes) && !(await confirm("Apply this rule?", "Recordings that fall outside it are deleted at once, and for good.", "Apply"))) return;
  await api.put("/api/retention", rule);
  toast("Saved");
  refresh();
});
