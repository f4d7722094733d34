// One station playing in this browser.
import { el, residentAPI as api } from "/kit/kit.js";
import { playPictures } from "./pictures.js";
import { playDirectly } from "./sound.js";

const stalledAfter = 1500; // ms without progress
const mostTries = 3; // in a row that play next to nothing

function storedVolume() {
  try {
    return Number(localStorage.getItem("volume") ?? 100);
  } catch {
    return 100; // storage is switched off
  }
}

export class InBrowser {
  place = "browser";
  element = null;
  error = ""; // why it has failed
  noPictures = ""; // why they were asked for in vain
  warning = "";
  volume = storedVolume();
  #life = new AbortController();
  #progress = { time: 0, at: null };
  #blocked = false;
  #reception = "";

  /** changed is called when there is something new to show. */
  constructor(station, watching, changed) {
    Object.assign(this, { station, watching, changed });
    this.#run().catch((error) => this.#life.signal.aborted || (this.error = error.message)).finally(changed);
  }

  get state() {
    if (this.error) return "failed";
    if (this.#blocked || (this.element?.paused && this.element.currentTime > 0 && !this.element.ended && !this.element.error)) return "paused";
    if (this.element?.currentTime > 0 && this.element.currentTime !== this.#progress.time && !this.element.seeking) {
      this.#progress = { time: this.element.currentTime, at: performance.now() };
    }
    if (this.#progress.at == null) return "connecting";
    return performance.now() - this.#progress.at < stalledAfter ? "playing" : "waiting";
  }

  /** Why nothing comes, if the receiver knows. */
  get trouble() {
    return ["waiting", "connecting"].includes(this.state) ? this.#reception : "";
  }

  async refresh() {
    if (!["waiting", "connecting"].includes(this.state)) return void (this.#reception = "");
    const status = await api.get("/api/status").catch((error) => void (this.#reception = error.message));
    if (!status) return;
    const tuned = status.reception.receivers.filter((r) => (r.tuning?.frequency_hz || 0) === (this.station.frequency_hz || 0));
    const failing = this.station.band !== "NET" && tuned.length === 1 && !["locked", "no-time", "idle"].includes(tuned[0].condition);
    this.#reception = failing ? `Receiver ${tuned[0].name}: ${tuned[0].error || tuned[0].message}` : "";
  }

  async #run() {
    const { station } = this;
    if (!station.sound) throw new Error("Its rights go by the listener's own address, so the box may not pass it on to a browser. The box's speaker can play it.");
    if (this.watching) {
      try {
        await this.#keep("video", (video, signal) => playPictures(video, station.sound.replace(/\.wav$/, ".mp4"), {
          signal, begin: () => this.resume(), warn: (warning) => (this.warning = warning),
        }));
      } catch (error) {
        if (this.#life.signal.aborted || /scrambled/.test(error.message)) throw error;
        Object.assign(this, { noPictures: error.message, warning: "" });
        this.#progress.at = null;
      }
    }
    await this.#keep("audio", (audio, signal) => {
      const playing = playDirectly(audio, station.sound, signal);
      this.resume();
      return playing;
    });
  }

  // Runs play on a new element each time that it ends, until it throws.
  async #keep(tag, play) {
    let fault;
    for (let tries = 0; tries < mostTries; tries++) {
      this.#life.signal.throwIfAborted();
      const attempt = new AbortController();
      const element = (this.element = el(tag, { playsinline: true, "aria-label": this.station.name }));
      const release = () => {
        attempt.abort();
        element.removeAttribute("src");
        element.load(); // ends the request, which frees the receiver
      };
      element.volume = this.volume / 100;
      this.#life.signal.addEventListener("abort", release, { signal: attempt.signal });
      queueMicrotask(this.changed);
      try {
        await play(element, attempt.signal);
        fault = element.error?.message;
        if (element.currentTime > 3) tries = -1;
      } finally {
        release();
        this.element = null;
      }
    }
    throw new Error(fault ? `This browser could not decode the stream (${fault}).` : "The stream keeps breaking off.");
  }

  /** Starts the element. A browser may refuse until something has been pressed. */
  resume() {
    this.#blocked = false;
    this.element?.play().catch((error) => (this.#blocked = error.name === "NotAllowedError"));
  }

  setVolume(volume) {
    this.volume = volume;
    if (this.element) this.element.volume = volume / 100;
    try {
      localStorage.setItem("volume", volume);
    } catch {
      // It lasts for this station only.
    }
  }

  stop() {
    this.#life.abort();
  }
}
