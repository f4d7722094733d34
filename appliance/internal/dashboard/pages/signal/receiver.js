// Describing a receiver, here and on the overview.
import { badge, plot } from "/kit/kit.js";

const tones = { locked: "ok", "no-time": "warn", "no-lock": "warn", "no-signal": "bad", failed: "bad", scanning: "info", tuning: "info" };
const bands = { WFM: "FM", DVBT: "DVB-T", DVBT2: "DVB-T2", DVBC: "DVB-C", DVBS: "DVB-S", DVBS2: "DVB-S2" };

export const conditionBadge = (receiver) => badge(tones[receiver.condition], receiver.message);

// "490 MHz DVB-T2", or "" for a source that has no frequency.
const frequencyText = (tuning) =>
  tuning?.frequency_hz ? `${Number((tuning.frequency_hz / 1e6).toFixed(3))} MHz ${bands[tuning.band] ?? tuning.band}` : "";

export const tuningText = (r) =>
  [frequencyText(r.tuning), r.stations > 0 && `${r.stations} ${r.stations === 1 ? "station" : "stations"}`,
    r.holders?.length > 0 && `in use by ${r.holders.join(", ")}`].filter(Boolean).join(" · ");

const percent = (ratio) => (ratio == null ? null : Math.round(ratio * 100));

/** Returns what a signal has of [label, value, unit], the most telling first. */
export function figures(signal) {
  if (!signal) return [];
  const multiplex = signal.tr101290;
  return [
    ["Signal to noise", signal.snr_db?.toFixed(1), "dB"],
    ["Quality", percent(signal.quality), "%"],
    ["Level", signal.level_db?.toFixed(1).replace("-", "−"), multiplex ? "dBm" : "dBFS"],
    ["Strength", percent(signal.strength), "%"],
    [signal.delivery?.pids ? `Rate of ${signal.delivery.pids} PIDs` : "Stream rate", multiplex && ((signal.bitrate_bps ?? 0) / 1e6).toFixed(2), "Mbit/s"],
    ["Stream errors", multiplex && Object.values(multiplex).reduce((a, b) => a + b, 0), ""],
    [multiplex ? "Bit error ratio" : "Bad RDS blocks", signal.ber && signal.ber.toExponential(1), ""],
    ["Uncorrected blocks", signal.uncorrected_blocks, ""],
  ].filter(([, value]) => value != null);
}

/** Returns a plot of each quantity in an answer from /api/signal. */
export function historyPlots({ samples, span_s, step_s }) {
  const to = Date.now();
  // A history that has only begun is drawn larger, until it fills the span.
  const from = to - 1000 * Math.min(span_s, Math.max(span_s / 10, samples[0]?.age_s ?? 0));
  return [
    ["snr_db", 1, { label: "Signal to noise", unit: "dB", min: 0 }],
    ["quality", 100, { label: "Quality", unit: "%", min: 0, max: 100 }],
    samples.some((s) => s.level_db != null) ? ["level_db", 1, { label: "Level", unit: "dB", least: 4 }] : ["strength", 100, { label: "Strength", unit: "%", min: 0, max: 100 }],
    ["bitrate_bps", 1e-6, { label: "Rate received", unit: "Mbit/s", min: 0 }],
    ["errors_per_s", 1, { label: "Stream errors", unit: "a second", min: 0, max: 4, kind: "bad" }],
    ["locked", 100, { label: "Time in lock", unit: "%", min: 0, max: 100, kind: "ok" }],
  ].filter(([key]) => samples.some((s) => s[key] != null)).map(([key, factor, options]) =>
    plot(samples.map((s) => [to - s.age_s * 1000, s[key] == null ? null : s[key] * factor]), { ...options, from, to, gap: step_s * 3500 }));
}
