import { connect } from 'node:net';
import { onTestFinished } from 'vitest';

/** Writes bytes that `fetch` would not send. `status` is 0 if the connection closes unanswered. */
export function sendRaw({ url }: { url: string }, ...parts: (string | Buffer)[]) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  for (const part of parts) socket.write(part);
  const answer = new Promise<string>((resolve) => {
    socket.on('data', (bytes) => resolve(bytes.toString())).on('close', () => resolve(''));
  });
  return { socket, answer, status: answer.then((text) => Number(text.slice(9, 12))) };
}

export function head(path: string, ...headers: string[]): string {
  return [
    `POST ${path} HTTP/1.1`,
    'host: localhost',
    'content-type: application/json',
    ...headers,
    '\r\n',
  ].join('\r\n');
}
