import { Webhook } from 'standardwebhooks';
import { expect, test } from 'vitest';
import { openai } from '../../src/providers/openai.js';
import { URL_OF_HOOK } from '../verify/request.js';

test('a secret without whsec_ is plain text, even if it looks like base64', async () => {
  const secret = 'YWJjZGVmZ2g=';
  const { body, headers } = await openai({ secret }).definition.sample({ url: URL_OF_HOOK });
  expect(new Webhook(secret, { format: 'raw' }).verify(body, headers)).toMatchObject({
    type: 'batch.completed',
  });
});
