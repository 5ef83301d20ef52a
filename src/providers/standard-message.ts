import { textAt } from '../json/path.js';
import type { SourceDefinition } from './definition.js';
import { requiredText } from './payload-fields.js';
import { standardMessageId } from './verify/standard-webhooks.js';

/** Describes a Standard Webhooks message by its signed ID, its `type`, and the time at this path. */
export function describeStandardMessage(timePath: string): SourceDefinition['describe'] {
  return (payload: unknown, request) => ({
    id: standardMessageId(request),
    type: requiredText(payload, 'type'),
    occurredAt: textAt(payload, timePath),
  });
}
