import { resolveUrl } from './call.js';
import type { FetchOptions } from './client.js';
import type { Send } from './outcome.js';

const WITHOUT_BODY = [204, 205, 304];

export async function fetchThrough(
  baseUrl: string,
  send: Send,
  input: string | URL | Request,
  options: FetchOptions = {},
): Promise<Response> {
  const { operation, objectId, safe, timeoutMs, signal, ...init } = options;
  const request = new Request(typeof input === 'string' ? resolveUrl(baseUrl, input) : input, init);
  const { error, reply } = await send(
    request.url,
    {
      method: request.method,
      headers: { ...Object.fromEntries(request.headers), 'content-length': undefined },
      body: request.body ? new Uint8Array(await request.arrayBuffer()) : undefined,
      signal: signal ?? (input instanceof Request ? input.signal : undefined),
      operation,
      objectId,
      safe,
      timeoutMs,
    },
    'anything',
  );
  // A failure that the status does not show, such as JSON cut short, must not pass for a success.
  if (!reply || (error && reply.status < 300)) throw error;
  const { status, headers, bytes } = reply;
  return new Response(WITHOUT_BODY.includes(status) ? null : bytes, { status, headers });
}
