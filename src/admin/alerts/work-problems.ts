import { counted, duration, type Problem, problem } from './problem.js';
import { type ConsumerReading, LASTING_FAILURES, type Readings, type SourceReading } from './readings.js';

const STALLED_SECONDS = 300;
/** Reads are paced, so a burst of them takes its time. */
const STALLED_READ_SECONDS = 1800;
/** Long enough for a deploy that stops the old workers first. */
const MISSING_SECONDS = 120;

/** What is wrong between storing an event and delivering it. */
export function* workProblems({ inbox, troubledEvents, consumers, sources }: Readings): Iterable<Problem> {
  if (inbox && inbox.waited > STALLED_SECONDS) {
    yield problem(
      'backlog_stalled',
      'inbox',
      `An event of ${inbox.source} has waited ${duration(inbox.waited)} to be processed.`,
      'Check that a replica with the work role runs and has this source. If one does, add another.',
    );
  }
  for (const { source, dead, failing } of troubledEvents) {
    if (dead > 0) {
      yield problem(
        'dead_events',
        source,
        `Retries ran out for ${counted(dead, 'event')} of ${source} that could not be processed.`,
        'Read the error with `hookmend events list --state dead`, fix its cause, and replay.',
      );
    }
    if (failing > 0) {
      yield problem(
        'events_failing',
        source,
        `Processing keeps failing for ${counted(failing, 'event')} of ${source}.`,
        'Read the error in the dashboard or the log, and fix its cause. Retries go on meanwhile.',
      );
    }
  }
  for (const consumer of consumers) yield* consumerProblems(consumer);
  for (const source of sources) yield* readProblems(source);
}

function* consumerProblems(consumer: ConsumerReading): Iterable<Problem> {
  const { name, kind, paused, unseen, waited, dead, failing } = consumer;
  if (dead > 0) {
    yield problem(
      'dead_deliveries',
      name,
      `The ${kind} ${name} has ${counted(dead, 'dead delivery', 'dead deliveries')}.`,
      'Read the error with `hookmend events list --state dead`, fix its cause, and replay or discard.',
    );
  }
  if (paused) return;
  if (waited !== null && unseen > MISSING_SECONDS) {
    yield problem(
      'consumer_missing',
      name,
      `Work waits for the ${kind} ${name}, which no replica has run for ${duration(unseen)}.`,
      'Start a worker that has it. If it was renamed or removed, move its work to another, or discard it.',
    );
  } else if (waited !== null && waited > STALLED_SECONDS) {
    yield problem(
      'backlog_stalled',
      `${kind}:${name}`,
      `A delivery to the ${kind} ${name} has been due for ${duration(waited)}.`,
      'See whether it hangs or is down. If it is only slow, raise its concurrency or add a worker.',
    );
  }
  if (failing) {
    yield problem(
      'deliveries_failing',
      name,
      `A delivery to the ${kind} ${name} has failed at least ${LASTING_FAILURES} times.`,
      'Read the error in the dashboard or the log, and fix its cause before the retries run out.',
    );
  }
}

function* readProblems({ name, failingReads, readWaited }: SourceReading): Iterable<Problem> {
  if (failingReads > 0) {
    yield problem(
      'reads_failing',
      name,
      `Reading ${counted(failingReads, 'object')} from ${name} keeps failing, so the mirror may be behind.`,
      "Run `hookmend doctor` to check the API key, and look at the provider's status and the read limit.",
    );
  }
  if (readWaited !== null && readWaited > STALLED_READ_SECONDS) {
    yield problem(
      'backlog_stalled',
      `reads:${name}`,
      `An object has waited ${duration(readWaited)} to be read from ${name}.`,
      "Check that a replica with the work role has this source's API key, and that its rate limit suffices.",
    );
  }
}
