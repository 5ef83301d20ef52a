import type { Runtime } from '../sources/active-source.js';
import { Pump } from '../work/pump.js';
import { attemptDelivery } from './attempt.js';
import { claimDeliveries } from './claims.js';
import { type Consumer, DEFAULT_CONCURRENCY, type Delivery } from './consumer.js';

/** Database connections that handlers share, beyond the one that each has to itself. */
export const SHARED_CONNECTIONS = 16;
/** A claim costs about as much as a quick attempt. A busy lane waits this long for more room, to claim several at once. */
const GATHER_ROOM_MS = 5;

/** One consumer's work in this process. Lanes share nothing but spare connections, so none can stall another. */
export class Lane {
  readonly running = new Map<Delivery, { abort: AbortController; finished: Promise<void> }>();
  private readonly pump: Pump;
  /** Running, or being claimed. */
  private taken = 0;
  private mayHaveWork = false;
  private gathering: NodeJS.Timeout | undefined;

  constructor(
    readonly consumer: Consumer,
    private readonly runtime: Runtime,
    private readonly handlerLanes: Lane[],
  ) {
    this.pump = new Pump('deliver', () => this.fill(), runtime.log.child({ consumer: consumer.name }));
  }

  wake(): void {
    this.mayHaveWork = true;
    this.pump.wake();
  }

  /** Runs one delivery that has been seen to crash workers, if there is one and room for it. Says if it did. */
  async runSuspect(): Promise<boolean> {
    // A claim that is under way has all the room reserved.
    await this.pump.idle();
    return this.room() > 0 && (await Promise.all(await this.claim(1, 'suspects'))).length > 0;
  }

  stopClaiming(): Promise<void> {
    return this.pump.stop();
  }

  private get concurrency(): number {
    return this.consumer.options.concurrency ?? DEFAULT_CONCURRENCY;
  }

  private room(): number {
    const own = this.concurrency - this.taken;
    if (this.consumer.kind === 'destination') return own;
    const shared = this.handlerLanes.reduce((sum, lane) => sum + Math.max(0, lane.taken - 1), 0);
    return Math.min(own, SHARED_CONNECTIONS - shared + (this.taken === 0 ? 1 : 0));
  }

  private async fill(): Promise<boolean> {
    clearTimeout(this.gathering);
    this.gathering = undefined;
    const room = this.room();
    if (!this.mayHaveWork || room <= 0) return false;
    this.mayHaveWork = false;
    const started = await this.claim(room, this.consumer.holdsBackFresh?.() ? 'retries' : 'any');
    this.mayHaveWork ||= started.length === room;
    this.refill();
    return false;
  }

  private refill(): void {
    if (!this.mayHaveWork) return;
    if (this.running.size <= this.concurrency / 4) this.pump.wake();
    else this.gathering ??= setTimeout(() => this.pump.wake(), GATHER_ROOM_MS);
  }

  private async claim(most: number, pick: Parameters<typeof claimDeliveries>[3]): Promise<Promise<void>[]> {
    this.taken += most;
    try {
      const deliveries = await claimDeliveries(this.runtime.db, this.consumer.name, most, pick);
      return deliveries.map((delivery) => this.start(delivery));
    } finally {
      this.taken -= most;
    }
  }

  private start(delivery: Delivery): Promise<void> {
    const abort = new AbortController();
    this.taken++;
    const finished = attemptDelivery(this.runtime, this.consumer, delivery, abort).then(() => {
      this.running.delete(delivery);
      this.taken--;
      for (const lane of [this, ...this.handlerLanes]) lane.refill();
    });
    this.running.set(delivery, { abort, finished });
    return finished;
  }
}
