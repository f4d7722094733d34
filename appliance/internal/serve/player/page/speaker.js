// The box's speaker, as the player shows it.
import { residentAPI as api } from "/kit/kit.js";

export class OnSpeaker {
  place = "speaker";
  station = {};

  /** status is an answer of GET /api/speaker. */
  constructor(status) {
    this.#take(status);
  }

  #take({ state, station, name, title, error, volume }) {
    if (station !== this.station.id) this.station = { id: station, name };
    Object.assign(this, { state, title, volume, error: state === "failed" ? error : "", trouble: state === "failed" ? "" : error });
  }

  async refresh() {
    try {
      this.#take(await api.get("/api/speaker"));
    } catch (error) {
      Object.assign(this, { state: "unknown", trouble: error.message });
    }
  }

  async setVolume(volume) {
    await api.put("/api/speaker/volume", { volume });
    this.volume = volume;
  }

  stop() {
    return api.post("/api/speaker/stop");
  }
}
