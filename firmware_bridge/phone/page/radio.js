// Web Bluetooth: one device, connected again for as long as it is wanted.
import { ALARM_UUID, COMMAND_UUID, SERVICE_UUID, STATUS_UUID } from "./protocol.js";
import { SILENCE_S } from "./watch.js";

// Long enough for a person to answer the phone's request to pair.
const ATTEMPT_S = 45;
const RETRY_S = 1;

const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

export class Radio {
  /** Why the last attempt failed, or null. */
  error = null;

  #device = null;
  #command = null;
  #writes = Promise.resolve();
  #onConnect;
  #onBytes;

  constructor({ onConnect, onBytes }) {
    this.#onConnect = onConnect;
    this.#onBytes = onBytes;
  }

  /** Ask the user for a device, which needs a tap. Resolves to whether one was chosen. */
  async choose() {
    try {
      const device = await navigator.bluetooth.requestDevice({
        filters: [{ services: [SERVICE_UUID] }],
      });
      this.stop();
      this.#persist((this.#device = { device }));
      return true;
    } catch (error) {
      this.error = error;
      return false;
    }
  }

  stop() {
    this.#device?.device.gatt.disconnect();
    this.#device = this.#command = this.error = null;
  }

  /** Dropped if it cannot be sent: the protocol repeats whatever matters. */
  send(bytes) {
    const command = this.#command;
    // Android allows one operation at a time.
    this.#writes = this.#writes.then(() => command?.writeValueWithResponse(bytes)).catch(() => {});
  }

  async #persist(choice) {
    while (this.#device === choice) {
      const attempt = new AbortController();
      try {
        await this.#converse(choice.device, attempt.signal);
      } catch (error) {
        if (this.#device === choice) this.error = error;
      }
      attempt.abort();
      if (this.#device !== choice) return;
      this.#command = null;
      choice.device.gatt.disconnect();
      await sleep(RETRY_S);
    }
  }

  /** Settles when the connection ends or falls silent, as it does when the device restarts. */
  #converse(device, signal) {
    return new Promise((ended, failed) => {
      let timer = setTimeout(ended, 1000 * ATTEMPT_S);
      const heard = ({ target: { value } }) => {
        clearTimeout(timer);
        timer = setTimeout(ended, 1000 * SILENCE_S);
        this.#onBytes(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
      };
      device.addEventListener("gattserverdisconnected", ended, { signal });
      this.#subscribe(device, heard, signal).catch(failed);
    });
  }

  async #subscribe(device, heard, signal) {
    const service = await (await device.gatt.connect()).getPrimaryService(SERVICE_UUID);
    const status = await service.getCharacteristic(STATUS_UUID);
    const alarm = await service.getCharacteristic(ALARM_UUID);
    const command = await service.getCharacteristic(COMMAND_UUID);
    await status.readValue(); // An encrypted read is what makes the phone pair.
    // Alarms first: heartbeats must never vouch for a link that cannot carry one.
    for (const characteristic of [alarm, status]) {
      characteristic.addEventListener("characteristicvaluechanged", heard, { signal });
      await characteristic.startNotifications();
    }
    if (signal.aborted) return;
    this.#command = command;
    this.#writes = Promise.resolve();
    this.error = null;
    this.#onConnect();
  }
}
