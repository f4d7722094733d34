// Figures and times as people read them. A time is a Date, an RFC 3339 string or Unix ms.

const formats = new Map();

function format(time, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat("en-GB", { hourCycle: "h23", ...options }));
  const date = new Date(time ?? NaN);
  return date.getUTCFullYear() > 1 ? formats.get(key).format(date) : "–";
}

/** "18:05", or "18:05:09" with {seconds: true}; in {zone}, or else the browser's. */
export const clockTime = (time, { zone, seconds } = {}) =>
  format(time, { timeZone: zone || undefined, hour: "2-digit", minute: "2-digit", second: seconds ? "2-digit" : undefined });

/** "3 Feb 2026, 18:05:09"; in {zone}, or else the browser's. */
export const dateTime = (time, { zone } = {}) => format(time, { timeZone: zone || undefined, dateStyle: "medium", timeStyle: "medium" });

/** Seconds as "420 ms", "45 s", "12 min", "3 h 5 min" or "2 d 4 h". */
export function duration(seconds) {
  if (seconds > 0 && seconds < 0.9995) return `${Number((seconds * 1000).toPrecision(seconds < 0.01 ? 2 : 3))} ms`;
  const s = Math.round(seconds);
  const pair = (a, unitA, b, unitB) => `${Math.floor(a)} ${unitA}` + (b >= 1 ? ` ${Math.floor(b)} ${unitB}` : "");
  if (s < 60) return `${s} s`;
  if (s < 3600) return pair(s / 60, "min", s < 600 ? s % 60 : 0, "s");
  if (s < 86400) return pair(s / 3600, "h", (s % 3600) / 60, "min");
  return pair(s / 86400, "d", (s % 86400) / 3600, "h");
}

/** "5 min ago" or "in 2 h", counted from now. */
export function ago(time, now = Date.now()) {
  const date = new Date(time ?? NaN);
  if (!(date.getUTCFullYear() > 1)) return "never";
  const seconds = Math.round((new Date(now) - date) / 1000);
  if (Math.abs(seconds) < 2) return "just now";
  return seconds > 0 ? `${duration(seconds)} ago` : `in ${duration(-seconds)}`;
}

/** "1.5 GB". */
export function bytes(count) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(count, 1)) / 3));
  return `${Number((count / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

const searchable = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").replaceAll("’", "'").replace(/\s+/g, " ").trim().toUpperCase();

/** Whether any of texts has what was typed into a search, whatever its letter case, accents and spacing. */
export const matches = (typed, ...texts) => texts.some((text) => searchable(text ?? "").includes(searchable(typed)));
