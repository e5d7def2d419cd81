// Seconds that never run backwards, and that go on while the phone sleeps.

const NOISE_S = 0.5;

/** `performance.now()` stands still in sleep, and `Date.now()` can be set back: take the faster. */
export function steadyClock() {
  let sleptS = 0;
  let offsetS = Infinity;
  return () => {
    const awakeS = performance.now() / 1000;
    const gainedS = Date.now() / 1000 - awakeS - offsetS;
    if (gainedS > NOISE_S) sleptS += gainedS;
    if (Math.abs(gainedS) > NOISE_S) offsetS = Date.now() / 1000 - awakeS;
    return awakeS + sleptS;
  };
}
