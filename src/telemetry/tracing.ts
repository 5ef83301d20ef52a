import { type Attributes, context, isSpanContextValid, SpanStatusCode, trace } from '@opentelemetry/api';
import { messageOf } from './failure.js';

const tracer = trace.getTracer('hookmend');

export interface OpenSpan {
  /** W3C trace context, to store as a later span's parent. */
  traceparent: string;
  fail(error: unknown): void;
}

/** Runs `work` in a span, under the stored `parent` if there is one. Without an SDK this only calls `work`. */
export function inSpan<Result>(
  name: string,
  attributes: Attributes,
  parent: string | null,
  work: (span: OpenSpan | undefined) => Promise<Result>,
): Promise<Result> {
  const base = parent ? withParent(parent) : context.active();
  const span = tracer.startSpan(name, { attributes }, base);
  const ids = span.spanContext();
  if (!isSpanContextValid(ids)) return work(undefined);
  const fail = (error: unknown): void =>
    void span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) });
  return context.with(trace.setSpan(base, span), async () => {
    try {
      return await work({ traceparent: `00-${ids.traceId}-${ids.spanId}-0${ids.traceFlags & 1}`, fail });
    } catch (error) {
      fail(error);
      throw error;
    } finally {
      span.end();
    }
  });
}

function withParent(traceparent: string): ReturnType<typeof context.active> {
  const [, traceId = '', spanId = '', flags] = traceparent.split('-');
  return trace.setSpanContext(context.active(), {
    traceId,
    spanId,
    traceFlags: Number(flags),
    isRemote: true,
  });
}
