import { isObject, type JsonObject } from '../../json/exact.js';

// Webhooks, lists and single reads each give other fields, and embed repositories whose counters move.
// The mirror keeps what all three agree on.

const COMMON = [
  ...['id', 'node_id', 'number', 'url', 'html_url', 'title', 'body', 'state', 'locked'],
  ...['created_at', 'updated_at', 'closed_at'],
];
const USER = ['id', 'login'];

export function issueShape(issue: JsonObject): JsonObject {
  return { ...commonShape(issue), state_reason: issue.state_reason ?? null };
}

export function pullRequestShape(pull: JsonObject): JsonObject {
  return {
    ...commonShape(pull),
    draft: pull.draft ?? false,
    merged_at: pull.merged_at ?? null,
    // Until the merge, this names a trial merge that GitHub redoes without a new `updated_at`.
    merge_commit_sha: pull.merged_at ? (pull.merge_commit_sha ?? null) : null,
    head: pick(pull.head, ['ref', 'sha']),
    base: pick(pull.base, ['ref']),
    requested_reviewers: pickEach(pull.requested_reviewers, USER),
  };
}

function commonShape(item: JsonObject): JsonObject {
  return {
    ...pick(item, COMMON),
    user: pick(item.user, USER),
    assignees: pickEach(item.assignees, USER),
    labels: pickEach(item.labels, ['id', 'name', 'color']),
    milestone: pick(item.milestone, ['id', 'number', 'title']),
  };
}

function pick(value: unknown, fields: string[]): JsonObject | null {
  return isObject(value) ? Object.fromEntries(fields.map((field) => [field, value[field] ?? null])) : null;
}

function pickEach(values: unknown, fields: string[]): (JsonObject | null)[] {
  return Array.isArray(values) ? values.map((value) => pick(value, fields)) : [];
}
