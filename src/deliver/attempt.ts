import { setTimeout as delay } from 'node:timers/promises';
import { accepts, loadSubscriptions } from '../mirror/outbox.js';
import type { Runtime } from '../sources/active-source.js';
import { failure, messageOf } from '../telemetry/failure.js';
import { inSpan } from '../telemetry/tracing.js';
import { retryDelay } from '../work/backoff.js';
import { type Ending, endClaim } from './claims.js';
import { type Consumer, DEFAULT_TIMEOUT_MS, type Delivery, type Result } from './consumer.js';

const OTHER_CONFIG_DELAY_MS = 1000;
const RECORD_PATIENCE_MS = 10_000;
const RECORD_AGAIN_MS = 250;

/** The reason for aborting attempts that outlast a shutdown. They are handed back, at no cost in retries. */
export const SHUTDOWN = new Error('interrupted by a shutdown');

/** Makes one attempt at a claimed delivery, and records how it went. Never throws. */
export async function attemptDelivery(
  runtime: Runtime,
  consumer: Consumer,
  delivery: Delivery,
  abort: AbortController,
): Promise<void> {
  const timeoutMs = consumer.options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  const timeout = (): Error =>
    Object.assign(new Error(`timed out after ${timeoutMs} ms`), { code: 'timeout' });
  const timer = setTimeout(() => abort.abort(timeout()), timeoutMs);
  const startedAt = performance.now();
  try {
    const attributes = { 'hookmend.consumer': consumer.name, 'hookmend.type': delivery.type };
    const result = await inSpan(`hookmend.${consumer.kind}`, attributes, delivery.trace, async (span) => {
      const tried =
        (await obstacle(runtime, consumer, delivery)) ?? (await consumer.attempt(delivery, abort.signal));
      if (tried.outcome === 'failed') span?.fail(tried.error);
      return tried;
    });
    clearTimeout(timer);
    const interrupted = result.outcome === 'failed' && abort.signal.reason === SHUTDOWN;
    const settled: Result = interrupted ? { outcome: 'postponed', error: SHUTDOWN, delayMs: 0 } : result;
    await record(runtime, consumer, delivery, settled, performance.now() - startedAt);
  } catch (error) {
    clearTimeout(timer);
    const fields = {
      service: 'postgres',
      operation: 'record attempt',
      consumer: consumer.name,
      ...failure(error),
    };
    runtime.log.error(fields, 'an attempt could not be recorded; its claim will lapse and it will run again');
  }
}

/** Why this replica should not try the delivery at all. */
async function obstacle(
  { db }: Runtime,
  { name, filter }: Consumer,
  delivery: Delivery,
): Promise<Result | undefined> {
  const { event, source, type } = delivery;
  if (event?.pruned)
    return { outcome: 'failed', permanent: true, error: new Error("the event's payload was erased") };
  const on = event ? 'event' : 'change';
  if (accepts(filter, on, source, type)) return undefined;

  const subscriptions = await loadSubscriptions(db);
  if (subscriptions.some((other) => other.consumer === name && accepts(other.filter, on, source, type))) {
    return { outcome: 'released', delayMs: OTHER_CONFIG_DELAY_MS };
  }
  return {
    outcome: 'failed',
    permanent: true,
    error: new Error(`${name} no longer takes this source and type`),
  };
}

async function record(
  runtime: Runtime,
  consumer: Consumer,
  delivery: Delivery,
  result: Result,
  ms: number,
): Promise<void> {
  const ending = endingOf(consumer, delivery, result, Math.round(ms));
  const committed = result.outcome === 'succeeded' && result.committed;
  if (result.outcome === 'failed' || result.outcome === 'postponed')
    logFailure(runtime, delivery, result, ending);
  if (!committed && !(await endClaimPatiently(runtime, delivery, ending))) return;
  if (result.outcome === 'released') return;
  const outcome = ending.state === 'dead' ? 'dead' : result.outcome;
  runtime.signals.emit('delivered', { consumer: consumer.name, outcome, seconds: ms / 1000 });
}

/** A claim that lapses counts as a crash, and a database short of connections must not make deliveries dead. */
async function endClaimPatiently({ db }: Runtime, delivery: Delivery, ending: Ending): Promise<boolean> {
  const deadline = performance.now() + RECORD_PATIENCE_MS;
  for (;;) {
    try {
      return await endClaim(db, delivery, ending);
    } catch (error) {
      if (performance.now() > deadline) throw error;
      await delay(Math.random() * RECORD_AGAIN_MS);
    }
  }
}

function endingOf({ options }: Consumer, { failures }: Delivery, result: Result, durationMs: number): Ending {
  switch (result.outcome) {
    case 'released':
      return { state: 'pending', delayMs: result.delayMs };
    case 'succeeded':
      return { state: 'done', attempt: { ...result, durationMs } };
    case 'postponed': {
      const attempt = { outcome: result.outcome, durationMs, detail: messageOf(result.error) };
      return { state: 'pending', delayMs: result.delayMs, attempt };
    }
    case 'failed': {
      const attempt = { ...result, durationMs, detail: result.detail ?? messageOf(result.error) };
      const delayMs = result.permanent ? undefined : retryDelay(failures, options.retryDelaysMs);
      if (delayMs === undefined) return { state: 'dead', attempt };
      return { state: 'pending', delayMs: Math.max(delayMs, result.notBeforeMs ?? 0), attempt };
    }
  }
}

function logFailure(
  { log }: Runtime,
  delivery: Delivery,
  result: { outcome: string; error: unknown },
  ending: Ending,
): void {
  const { consumer, source, type, objectId, customer, attempt, event } = delivery;
  const subject = { source, type, eventId: event?.eventId, objectId, customer };
  const fields = { service: consumer, operation: 'deliver', ...subject, attempt, ...failure(result.error) };
  if (ending.state === 'dead') log.error(fields, 'delivery is dead until replayed');
  else log.warn({ ...fields, retryInMs: ending.delayMs }, `delivery ${result.outcome}`);
}
