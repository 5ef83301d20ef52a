import { stringifyJson } from '../../json/exact.js';
import { signedHeaders } from '../../providers/stripe/signature.js';
import type { SimulatedEvent } from './ledger.js';

const ANSWER_TIMEOUT_MS = 20_000;

/** What goes wrong on the way. Each choice is drawn from the seed. */
export interface Mishaps {
  /** The share of events, from 0 to 1, that are never sent. */
  drop?: number;
  /** The share of the rest that are sent twice. */
  double?: number;
  reorder?: boolean;
  /** Requests in flight at once. The default, 1, keeps the order of arrival exact. */
  concurrency?: number;
}

export interface DeliveryReport {
  dropped: SimulatedEvent[];
  doubled: SimulatedEvent[];
  /** The answer to each request, in the order of sending. 0 where none came. */
  statuses: number[];
}

/** Sends the pending events as signed webhooks. One that gets no 2xx is pending again, as Stripe would retry it. */
export class Courier {
  constructor(
    private readonly pending: Set<SimulatedEvent>,
    private readonly secret: string,
    private readonly random: () => number,
  ) {}

  takePending(): SimulatedEvent[] {
    const events = [...this.pending];
    this.pending.clear();
    return events;
  }

  async deliverPending(url: string, mishaps: Mishaps): Promise<DeliveryReport> {
    const { drop = 0, double = 0, reorder = false, concurrency } = mishaps;
    const dropped: SimulatedEvent[] = [];
    const kept: SimulatedEvent[] = [];
    for (const event of this.takePending()) (this.random() < drop ? dropped : kept).push(event);
    const doubled = kept.filter(() => this.random() < double);
    const queue = [...kept, ...doubled];
    return {
      dropped,
      doubled,
      statuses: await this.deliver(url, reorder ? this.#shuffled(queue) : queue, concurrency),
    };
  }

  async deliver(url: string, events: SimulatedEvent[], concurrency = 1): Promise<number[]> {
    const statuses: number[] = [];
    const queue = events.entries();
    const send = async (): Promise<void> => {
      for (const [index, event] of queue) {
        const status = await this.#post(url, event);
        statuses[index] = status;
        if (status >= 200 && status < 300) this.pending.delete(event);
        else this.pending.add(event);
      }
    };
    await Promise.all(Array.from({ length: Math.max(1, concurrency) }, send));
    return statuses;
  }

  async #post(url: string, event: SimulatedEvent): Promise<number> {
    const body = stringifyJson(event, 2);
    const request = new Request(url, {
      method: 'POST',
      headers: signedHeaders(body, this.secret),
      body,
      redirect: 'manual',
    });
    try {
      const response = await fetch(request, { signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS) });
      await response.arrayBuffer();
      return response.status;
    } catch {
      return 0;
    }
  }

  #shuffled(events: SimulatedEvent[]): SimulatedEvent[] {
    const drawn = events.map((event) => ({ event, place: this.random() }));
    return drawn.sort((one, other) => one.place - other.place).map(({ event }) => event);
  }
}
