import { listen } from '../support/fault-server.js';

/** Serves `handle` on loopback until the test ends. `calls` has the URL of each request that was let through. */
export async function serve(handle, { limitEvery = 0 } = {}) {
  const api = { url: '', calls: [], limited: 0 };
  api.url = await listen((request, response) => {
    if (limitEvery && (api.calls.length + api.limited + 1) % limitEvery === 0) {
      api.limited++;
      return response.writeHead(429, { 'retry-after': '0' }).end();
    }
    api.calls.push(new URL(request.url, api.url));
    handle(request, response);
  });
  return api;
}

/** An API whose `answer` gives a body for a URL: text is sent as it is, and undefined is a 404. */
export function jsonApi(answer, { token = undefined, limitEvery = 0 } = {}) {
  return serve(
    (request, response) => {
      const isAllowed = !token || request.headers.authorization === `Bearer ${token}`;
      const body = isAllowed ? answer(new URL(request.url, 'http://api')) : {};
      const status = body === undefined ? 404 : 200;
      response.writeHead(isAllowed ? status : 401, { 'content-type': 'application/json' });
      response.end(typeof body === 'string' ? body : JSON.stringify(body ?? {}));
    },
    { limitEvery },
  );
}
