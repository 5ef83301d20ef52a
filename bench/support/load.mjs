import { once } from 'node:events';
import { connect } from 'node:net';

/**
 * Sends each request once to these loopback ports, one at a time on each connection, and gives the time each
 * took in milliseconds. Plain sockets, since an HTTP client would take a third of a two-core machine.
 */
export async function send(ports, requests, connections = 64) {
  const targets = [ports].flat();
  const times = [];
  let next = 0;

  async function keepSending(port) {
    const socket = connect({ host: '127.0.0.1', port, noDelay: true });
    await once(socket, 'connect');
    await new Promise((resolve, reject) => {
      let answer = '';
      let sentAt;
      const sendNext = () => {
        if (next === requests.length) return resolve();
        answer = '';
        sentAt = performance.now();
        socket.write(requests[next++]);
      };
      socket.on('error', reject).on('close', () => reject(new Error('The server closed a connection.')));
      socket.on('data', (chunk) => {
        answer += chunk.latin1Slice();
        // Every contender's body is one JSON object.
        if (!answer.endsWith('}')) return;
        if (!answer.startsWith('HTTP/1.1 200')) return reject(new Error(answer));
        times.push(performance.now() - sentAt);
        sendNext();
      });
      sendNext();
    }).finally(() => socket.destroy());
  }

  await Promise.all(
    Array.from({ length: connections }, (_, index) => keepSending(targets[index % targets.length])),
  );
  return times;
}
