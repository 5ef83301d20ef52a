import { SpanStatusCode, trace } from '@opentelemetry/api';
import { expect, onTestFinished, test } from 'vitest';
import { clientOn, failureOf } from './setup.js';

test('a call is one span, whatever its attempts', async () => {
  const ended: object[] = [];
  const startActiveSpan = (name, { attributes }, run) => {
    const record = { name, attributes, status: undefined };
    return run({
      setAttributes: (more) => Object.assign(attributes, more),
      setStatus: (status) => Object.assign(record, { status }),
      end: () => ended.push(record),
    });
  };
  trace.setGlobalTracerProvider({ getTracer: () => ({ startActiveSpan }) as never });
  onTestFinished(() => trace.disable());

  const { client } = await clientOn([{ status: 503 }, { status: 404 }]);
  await failureOf(client.get('/orders/7?key=hush', { objectId: '7' }));
  expect(ended).toMatchObject([
    {
      name: 'shop GET /orders/{id}',
      attributes: { 'http.response.status_code': 404, 'error.type': 'not_found', 'hookmend.object_id': '7' },
      status: { code: SpanStatusCode.ERROR },
    },
  ]);
  expect(JSON.stringify(ended)).not.toContain('hush');
});
