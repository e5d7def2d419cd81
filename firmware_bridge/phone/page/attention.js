// Sound, vibration and the screen lock: all that the page has to reach a person.

// Each differs in pitch, rhythm and touch. A note is [start in s, length in s, pitch in Hz].
const SIGNALS = {
  alarm: {
    everyS: 1.5, wave: "square", volume: 0.9, vibration: [500, 100, 500],
    notes: [[0, 0.16, 880], [0.22, 0.16, 1175], [0.44, 0.16, 1568], [0.66, 0.36, 1568]],
  },
  lost: {
    everyS: 4, wave: "sawtooth", volume: 0.8, vibration: [1200],
    notes: [[0, 0.5, 587], [0.6, 0.9, 392]],
  },
  blind: {
    everyS: 15, wave: "triangle", volume: 0.8, vibration: [200, 200, 200],
    notes: [[0, 0.18, 698], [0.3, 0.18, 698]],
  },
  soundless: { everyS: 3, notes: [], vibration: [80, 80, 80, 80, 80, 80, 80, 80, 80] },
};

export class Attention {
  #now;
  #audio = null;
  #playing = null;
  #nextAt = 0;
  #lock = null;
  #lockAt = 0;

  constructor(now) {
    this.#now = now;
  }

  get canSound() {
    return this.#audio?.state === "running";
  }

  get awake() {
    return this.#lock !== null && !this.#lock.released;
  }

  /** Browsers allow sound only after a tap, so call this from each one. */
  unlock() {
    try {
      if (!this.#audio || this.#audio.state === "closed") this.#audio = new AudioContext();
      return this.#audio.resume().catch(() => {});
    } catch {
      return Promise.resolve(); // `canSound` stays false, and the page says so.
    }
  }

  async demonstrate() {
    await this.unlock();
    this.#play(SIGNALS.alarm);
  }

  /** Keep the signal with this name going, or none. Call it several times a second. */
  signal(name) {
    if (name !== this.#playing) {
      if (this.#playing) navigator.vibrate?.(0);
      this.#playing = name;
      this.#nextAt = 0;
    }
    if (!name || this.#now() < this.#nextAt) return;
    this.#nextAt = this.#now() + SIGNALS[name].everyS;
    if (!this.canSound) this.#audio?.resume().catch(() => {});
    this.#play(SIGNALS[name]);
  }

  /** The browser takes the lock away whenever the page is hidden, so keep calling this. */
  async stayAwake(wanted) {
    if (!wanted) return this.awake && this.#lock.release();
    if (this.awake || document.hidden || this.#now() < this.#lockAt) return;
    this.#lockAt = this.#now() + 2;
    this.#lock = (await navigator.wakeLock?.request("screen").catch(() => null)) ?? null;
  }

  #play({ notes, wave, volume, vibration }) {
    navigator.vibrate?.(vibration);
    if (!this.canSound) return;
    for (const [offset, length, frequency] of notes) {
      const start = this.#audio.currentTime + offset;
      const tone = new OscillatorNode(this.#audio, { type: wave, frequency });
      const envelope = new GainNode(this.#audio, { gain: 0 });
      envelope.gain.setTargetAtTime(volume, start, 0.005);
      envelope.gain.setTargetAtTime(0, start + length - 0.03, 0.008);
      tone.connect(envelope).connect(this.#audio.destination);
      tone.start(start);
      tone.stop(start + length);
    }
  }
}
