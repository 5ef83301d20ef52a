import { type Attributes, context, isSpanContextValid, SpanStatusCode, trace } from '@opentelemetry/api';
import { messageOf } from './failure.js';

const tracer = trace.getTracer('hookmend');

/** Runs `work` in a span, under the stored `parent` if there is one. Without an SDK this only calls `work`. */
export function inSpan<Result>(
  name: string,
  attributes: Attributes,
  parent: string | null,
  work: (traceparent: string | undefined) => Promise<Result>,
): Promise<Result> {
  const base = parent ? withParent(parent) : context.active();
  const span = tracer.startSpan(name, { attributes }, base);
  const ids = span.spanContext();
  if (!isSpanContextValid(ids)) return work(undefined);
  return context.with(trace.setSpan(base, span), async () => {
    try {
      return await work(`00-${ids.traceId}-${ids.spanId}-0${ids.traceFlags & 1}`);
    } catch (error) {
      span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) });
      throw error;
    } finally {
      span.end();
    }
  });
}

function withParent(traceparent: string): ReturnType<typeof context.active> {
  const [, traceId = '', spanId = '', flags] = traceparent.split('-');
  return trace.setSpanContext(context.active(), { traceId, spanId, traceFlags: Number(flags), isRemote: true });
}
