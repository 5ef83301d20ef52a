import type { Setup } from '../config/load.js';
import { Database } from '../db/database.js';
import { limits } from '../limits.js';
import type { Runtime } from '../sources/active-source.js';
import type { DueWork } from '../work/poll.js';
import { Pump } from '../work/pump.js';
import { repeat, type Service } from '../work/repeat.js';
import { waitForWork } from '../work/wait.js';
import { SHUTDOWN } from './attempt.js';
import { RENEW_CLAIMS_EVERY_MS, recoverLapsedClaims, renewClaims } from './claims.js';
import type { Consumer } from './consumer.js';
import { DestinationConsumer } from './destination-consumer.js';
import { HandlerConsumer } from './handler-consumer.js';
import { Lane, SHARED_CONNECTIONS } from './lane.js';
import { ANNOUNCE_EVERY_MS, announce, retireAbsent, warnOfStrangers } from './registry.js';

/** Leaves time to hand back what did not finish, within the limit for a shutdown. */
const DRAIN_MS = limits.shutdownMs - 5000;
/** After a long outage, the replicas that run a consumer get this long to come back before it is retired. */
const RETIRE_AFTER_UPTIME_MS = 10 * 60 * 1000;
const FLUSH_PATIENCE_MS = 5000;

/** Runs the configured handlers and destinations. */
export class Deliverer {
  readonly consumers: Consumer[];
  private readonly pool: Database;
  private readonly lanes = new Map<string, Lane>();
  private readonly recovery: Pump;
  private readonly suspects: Pump;
  private readonly toProbe = new Set<Lane>();
  private services: Service[] = [];

  constructor(
    private readonly runtime: Runtime,
    databaseUrl: string,
    { handlers, destinations }: Pick<Setup, 'handlers' | 'destinations'>,
  ) {
    // A pool of their own, so that handlers cannot take the connections of receiving or mirroring.
    const size = Object.keys(handlers).length + SHARED_CONNECTIONS;
    this.pool = new Database(databaseUrl, { name: 'handlers', size, queryTimeoutMs: 0 }, runtime.log);
    this.consumers = [
      ...Object.entries(handlers).map(
        ([name, handler]) => new HandlerConsumer(name, handler, runtime, this.pool),
      ),
      ...Object.entries(destinations).map(
        ([name, destination]) => new DestinationConsumer(name, destination),
      ),
    ];
    const handlerLanes: Lane[] = [];
    for (const consumer of this.consumers) {
      const lane = new Lane(consumer, runtime, handlerLanes);
      this.lanes.set(consumer.name, lane);
      if (consumer.kind === 'handler') handlerLanes.push(lane);
    }
    this.recovery = new Pump('recover claims', () => this.recover(), runtime.log);
    this.suspects = new Pump('deliver', () => this.runSuspects(), runtime.log);
  }

  /** From here on, every replica queues work for this config's consumers. */
  subscribe(): Promise<void> {
    return announce(this.runtime.db, this.consumers, false);
  }

  async start(): Promise<void> {
    const { db, log, signals } = this.runtime;
    await warnOfStrangers(db, this.consumers, log);
    signals.on('queued', ({ consumers }) => {
      for (const name of consumers) this.lanes.get(name)?.wake();
    });
    const startedAt = performance.now();
    const heartbeat = async (): Promise<void> => {
      await announce(db, this.consumers, true);
      if (performance.now() - startedAt > RETIRE_AFTER_UPTIME_MS) await retireAbsent(db, log);
    };
    this.services = [
      repeat('announce', ANNOUNCE_EVERY_MS, heartbeat, log),
      repeat('renew claims', RENEW_CLAIMS_EVERY_MS, () => this.renewForwards(), log),
    ];
  }

  wake(due: DueWork): void {
    if (due.lapsedClaims) this.recovery.wake();
    for (const lane of due.deliveries.flatMap((name) => this.lanes.get(name) ?? [])) {
      lane.wake();
      this.toProbe.add(lane);
      this.suspects.wake();
    }
  }

  /** Waits for the first attempt at what is queued so far. For a command that exits afterwards. */
  async flush(signal?: AbortSignal): Promise<void> {
    const { db } = this.runtime;
    const [latest] = await db.query<{ id: string | null }>('select max(id) as id from hookmend.deliveries');
    const untried = async (): Promise<number> => {
      for (const lane of this.lanes.values()) lane.wake();
      const [found] = await db.query<{ count: number }>(
        `select count(*)::int from hookmend.deliveries join hookmend.consumers on name = consumer
         where consumer = any($1) and not paused and state = 'pending' and not claimed and attempts = 0 and id <= $2`,
        [[...this.lanes.keys()], latest?.id],
      );
      return found?.count ?? 0;
    };
    await waitForWork(untried, FLUSH_PATIENCE_MS, signal);
  }

  async stop(): Promise<void> {
    const lanes = [...this.lanes.values()];
    const running = (): { abort: AbortController; finished: Promise<void> }[] =>
      lanes.flatMap((lane) => [...lane.running.values()]);
    const force = setTimeout(() => {
      for (const { abort } of running()) abort.abort(SHUTDOWN);
    }, DRAIN_MS);
    this.toProbe.clear();
    await Promise.all([
      this.recovery.stop(),
      this.suspects.stop(),
      ...lanes.map((lane) => lane.stopClaiming()),
    ]);
    await Promise.all(running().map(({ finished }) => finished));
    clearTimeout(force);
    await Promise.all(this.services.map((service) => service.stop()));
    await this.pool.close();
  }

  private async renewForwards(): Promise<void> {
    const forwards = [...this.lanes.values()].flatMap((lane) =>
      lane.consumer.kind === 'destination' ? [...lane.running.keys()] : [],
    );
    if (forwards.length > 0) await renewClaims(this.runtime.db, forwards);
  }

  private async recover(): Promise<boolean> {
    const { db, log, signals } = this.runtime;
    for (const { id, consumer, dead } of await recoverLapsedClaims(db)) {
      const fields = { service: consumer, operation: 'deliver', delivery: id, code: 'worker_lost' };
      if (dead) log.error(fields, 'delivery is dead until replayed: its worker died on each attempt');
      else log.warn(fields, 'delivery taken back from a worker that died or froze');
      signals.emit('delivered', { consumer, outcome: dead ? 'dead' : 'failed', seconds: 0 });
    }
    return false;
  }

  /** One at a time in the whole process. */
  private async runSuspects(): Promise<boolean> {
    const [lane] = this.toProbe;
    if (!lane) return false;
    this.toProbe.delete(lane);
    if (await lane.runSuspect()) this.toProbe.add(lane);
    return true;
  }
}
