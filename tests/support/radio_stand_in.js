// Stands in for Web Bluetooth, and for nothing else. The test carries the bytes through `air`.
// It also notes, without changing them, the page's tones and vibrations.
window.air = { inRange: true, written: [], tones: [], vibrations: [] };

class Characteristic extends EventTarget {
  constructor(uuid) {
    super();
    this.uuid = uuid;
  }

  async #operate(effect) {
    if (!device.gatt.connected) throw new DOMException("Not connected.", "NetworkError");
    if (air.busy) throw new DOMException("GATT operation already in progress.", "NetworkError");
    air.busy = true;
    await null;
    air.busy = false;
    effect();
  }

  readValue = () => this.#operate(() => {});
  startNotifications = () => this.#operate(() => (this.subscribed = true));
  writeValueWithResponse = (bytes) => this.#operate(() => air.written.push([this.uuid, [...bytes]]));
}

let characteristics = {};
const device = new EventTarget();
device.gatt = {
  connected: false,
  async connect() {
    if (!air.inRange) throw new DOMException("Connection attempt failed.", "NetworkError");
    this.connected = true;
    return this;
  },
  disconnect() {
    if (!this.connected) return;
    this.connected = false;
    characteristics = {};
    device.dispatchEvent(new Event("gattserverdisconnected"));
  },
  async getPrimaryService(uuid) {
    air.service = uuid;
    return { getCharacteristic: async (id) => (characteristics[id] ??= new Characteristic(id)) };
  },
};

air.leave = () => {
  air.inRange = false;
  device.gatt.disconnect();
};
air.deliver = (uuid, bytes) => {
  const characteristic = characteristics[uuid];
  if (!characteristic?.subscribed) return;
  characteristic.value = new DataView(Uint8Array.from([0, ...bytes]).buffer, 1);
  characteristic.dispatchEvent(new Event("characteristicvaluechanged"));
};
Object.defineProperty(navigator, "bluetooth", { value: { requestDevice: async () => device } });

const { start } = OscillatorNode.prototype;
OscillatorNode.prototype.start = function (when) {
  air.tones.push(this.frequency.value);
  air.audio = this.context;
  start.call(this, when);
};
const vibrate = navigator.vibrate.bind(navigator);
navigator.vibrate = (pattern) => {
  if (pattern) air.vibrations.push(String(pattern));
  return vibrate(pattern);
};
