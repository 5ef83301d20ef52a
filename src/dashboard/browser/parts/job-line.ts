import { link } from '../address.js';
import { type Child, h } from '../dom.js';
import { relativeTime, words } from '../format.js';
import type { Job, SourceStatus } from '../shapes.js';
import { badge, muted } from './layout.js';

/** Each job of a source with its last and next run, or the reason that it has none. */
export function jobLines(source: SourceStatus, action?: (job: Job) => Child): HTMLElement {
  if (source.jobs.length === 0) {
    const reason = source.withoutApi ?? 'Webhooks only: this source has no list to reconcile with.';
    return h('p', { class: 'jobs inset muted' }, reason);
  }
  const lines = source.jobs.map((job) =>
    h(
      'li',
      {},
      h('strong', {}, words(job.kind)),
      h('span', {}, lastRun(job)),
      muted(nextRun(job)),
      action?.(job),
    ),
  );
  return h('ul', { class: 'jobs' }, lines);
}

function lastRun({ lastRun: run }: Job): Child {
  if (!run) return muted('Not run yet');
  const href = link(['reconciliation', `${run.id}`]);
  return h(
    'a',
    { class: 'plain-link', href },
    badge(run.status),
    ' ',
    relativeTime(run.finishedAt ?? run.startedAt),
  );
}

function nextRun({ requested, nextRunAt }: Job): Child {
  if (requested) return 'Requested';
  return nextRunAt ? ['Next ', relativeTime(nextRunAt)] : 'Not scheduled';
}
