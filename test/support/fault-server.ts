import { once } from 'node:events';
import { createServer, type RequestListener, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

export interface SeenRequest {
  /** From 1. */
  number: number;
  method: string;
  url: URL;
  headers: Record<string, string | string[] | undefined>;
  body: string;
  /** `performance.now()` on arrival. */
  at: number;
}

/** `json` is serialised and `body` is sent as it is. */
export interface Answer {
  status?: number;
  headers?: Record<string, string>;
  json?: unknown;
  body?: string | Buffer;
}

const JSON_TYPE = { 'content-type': 'application/json' };

const faults = {
  drop: (response: ServerResponse) => response.destroy(),
  hang: () => {},
  'drop-mid-body': (response: ServerResponse) =>
    response
      .writeHead(200, { ...JSON_TYPE, 'content-length': 100 })
      .write('[{"id":', () => response.destroy()),
  'hang-mid-body': (response: ServerResponse) => response.writeHead(200, JSON_TYPE).write('[{"id":'),
  'truncated-json': (response: ServerResponse) => response.writeHead(200, JSON_TYPE).end('[{"id":1},{"id'),
};

export type Step = Answer | keyof typeof faults;

/** Serves on loopback until the test ends, and gives the origin. */
export async function listen(listener: RequestListener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** A provider that misbehaves on cue. The last step of a list repeats. */
export async function startFaultServer(script: Step[] | ((request: SeenRequest) => Step | Promise<Step>)) {
  const requests: SeenRequest[] = [];
  const load = { now: 0, peak: 0 };
  const url: string = await listen(async (incoming, response) => {
    const body = (await buffer(incoming)).toString();
    const { method = 'GET', headers } = incoming;
    const seen = { method, headers, body, url: new URL(url + incoming.url), at: performance.now() };
    const request = { ...seen, number: requests.length + 1 };
    requests.push(request);
    load.peak = Math.max(load.peak, ++load.now);
    const step = Array.isArray(script)
      ? (script[request.number - 1] ?? script.at(-1))
      : await script(request);
    load.now--;
    if (typeof step === 'string') return faults[step](response);
    response.writeHead(step?.status ?? 200, { ...JSON_TYPE, ...step?.headers });
    response.end(step?.body ?? JSON.stringify(step?.json ?? {}));
  });
  return { url, requests, load };
}
