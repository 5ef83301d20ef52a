import { connect } from 'node:net';

const readBuffer = Buffer.alloc(4096);

/**
 * Sends each request once to these loopback ports, one at a time on each connection, and gives the time each
 * took in milliseconds. Bare sockets, so that the load generator leaves a small machine to the server.
 */
export async function send(ports, requests, connections = 64) {
  const targets = [ports].flat();
  const times = [];
  let next = 0;

  const keepSending = (port) =>
    new Promise((resolve, reject) => {
      let answer = '';
      let sentAt;
      const sendNext = () => {
        if (next === requests.length) return resolve(socket.destroy());
        answer = '';
        sentAt = performance.now();
        socket.write(requests[next++]);
      };
      const callback = (length) => {
        answer += readBuffer.toString('latin1', 0, length);
        // Every contender's body is one JSON object.
        if (!answer.endsWith('}')) return;
        if (!answer.startsWith('HTTP/1.1 200')) return void socket.destroy(new Error(answer));
        times.push(performance.now() - sentAt);
        sendNext();
      };
      const socket = connect(
        { host: '127.0.0.1', port, noDelay: true, onread: { buffer: readBuffer, callback } },
        sendNext,
      );
      socket.on('error', reject).on('close', () => reject(new Error('The server closed a connection.')));
    });

  await Promise.all(
    Array.from({ length: connections }, (_, index) => keepSending(targets[index % targets.length])),
  );
  return times;
}
