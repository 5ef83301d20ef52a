import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { createInterface } from 'node:readline';
import type { Consent } from '../client/auth/auth.js';
import { codeOf } from '../telemetry/failure.js';
import { print } from './output.js';

const PATIENCE_MINUTES = 10;
const LOOPBACK = new Map([
  ['127.0.0.1', '127.0.0.1'],
  ['localhost', '127.0.0.1'],
  ['[::1]', '::1'],
]);

/** The address that the provider sends the browser to: caught on loopback, or pasted where that cannot work. */
export async function awaitCallback(consent: Consent): Promise<URL> {
  let accept: ((callback: URL) => void) | undefined;
  const offer = (address: string): boolean => {
    const url = URL.canParse(address, consent.redirectUri) && new URL(address, consent.redirectUri);
    if (!url || !consent.matches(url)) return false;
    accept?.(url);
    return true;
  };
  const server = await listen(new URL(consent.redirectUri), offer);
  const terminal = createInterface({ input: process.stdin });
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise<URL>((resolve, reject) => {
      accept = resolve;
      const late = new Error(`No answer came in ${PATIENCE_MINUTES} minutes. Run the command again.`);
      timer = setTimeout(reject, PATIENCE_MINUTES * 60_000, late);
      terminal.on('line', (line) => {
        if (line.trim() && !offer(line.trim()))
          print('That is not the answer to this request. Paste the whole address.');
      });
      if (!server)
        terminal.on('close', () => reject(new Error('No address was pasted. Run this on a terminal.')));
      print(`Open this address and grant access:\n\n  ${consent.url}\n`);
      print(
        `${server ? 'If the browser is on another machine' : 'Then'}, paste the address that it ends up at here.`,
      );
    });
  } finally {
    clearTimeout(timer);
    terminal.close();
    server?.close();
  }
}

async function listen(redirect: URL, offer: (address: string) => boolean): Promise<Server | undefined> {
  const host = LOOPBACK.get(redirect.hostname);
  if (!host || redirect.protocol !== 'http:') return undefined;
  const server = createServer((request, response) => {
    const taken = offer(request.url ?? '');
    response.writeHead(taken ? 200 : 400, { 'content-type': 'text/plain', connection: 'close' });
    response.end(
      taken ? 'Hookmend has the answer. Go back to the terminal.' : 'Hookmend did not ask for this.',
    );
  });
  try {
    await once(server.listen(Number(redirect.port || 80), host), 'listening');
    return server;
  } catch (error) {
    print(`Cannot listen on ${redirect.host} (${codeOf(error)}), so the answer must be pasted.`);
    return undefined;
  }
}
