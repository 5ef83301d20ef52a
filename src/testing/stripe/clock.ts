/** The simulated provider's time. It sets `created` and the Date header; signatures use real time. */
export interface SimulatorClock {
  /** Unix milliseconds. */
  now(): number;
  /** Stops the clock, at `time` if one is given. */
  freeze(time?: Date | number): void;
  /** Lets a frozen clock run on from where it stands. */
  resume(): void;
  advance(milliseconds: number): void;
}

export function createClock(): SimulatorClock {
  let offset = 0;
  let frozenAt: number | undefined;
  const now = (): number => (frozenAt ?? Date.now()) + offset;
  return {
    now,
    freeze(time = now()) {
      frozenAt = Number(time);
      offset = 0;
    },
    resume() {
      offset = now() - Date.now();
      frozenAt = undefined;
    },
    advance(milliseconds) {
      offset += milliseconds;
    },
  };
}
