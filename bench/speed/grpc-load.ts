import { GrpcConnection } from './grpc-connection.ts';
import type { Load } from './rounds.ts';
import { type Expected, type Reply, verifyReply } from './verify.ts';

const CONNECTIONS = 2;
const STREAMS = 64;
const DECODE_EVERY = 64;
const OVERALL_CODE_TAG = 8;

export interface Calls extends Expected {
  readonly port: number;
  next(): Buffer;
}

async function connected<T>(port: number, use: (connections: GrpcConnection[]) => Promise<T>): Promise<T> {
  const connections = Array.from({ length: CONNECTIONS }, () => new GrpcConnection(port));
  try {
    return await Promise.race([use(connections), ...connections.map(({ failed }) => failed)]);
  } finally {
    for (const connection of connections) connection.close();
  }
}

/** Every reply's overall code is read, and a sample is decoded in full. */
function check(message: Buffer, count: number, expected: Expected): void {
  const startsRight = message[0] === OVERALL_CODE_TAG && message[1] === expected.code;
  if (!startsRight || count % DECODE_EVERY === 0) verifyReply(message, expected);
}

/** Keeps every stream busy for `ms`, or until `most` calls have been sent. */
export function flood(calls: Calls, { ms = Infinity, most = Infinity }: { ms?: number; most?: number }): Promise<Load> {
  const start = performance.now();
  let [sent, done] = [0, 0];
  return connected(calls.port, (connections) => {
    return new Promise((resolve) => {
      for (const connection of connections) {
        const send = (): void => {
          if (sent >= most || performance.now() - start > ms) return;
          sent++;
          connection.call(calls.next(), answered);
        };
        const answered = (message: Buffer): void => {
          check(message, done++, calls);
          send();
          if (done === sent) resolve({ calls: done, elapsedMs: performance.now() - start });
        };
        for (let stream = 0; stream < STREAMS; stream++) send();
        connection.flush();
      }
    });
  });
}

/** Sends at a fixed pace whether or not replies come, so that a pause delays every call that it would in service. */
export function pace(calls: Calls, perSecond: number, ms: number): Promise<Load> {
  let timer: NodeJS.Timeout | undefined;
  return connected<Load>(calls.port, async (connections) => {
    // Opening a connection is no part of a call's time.
    await Promise.all(connections.map((connection) => ask(connection, calls)));
    const total = Math.round((perSecond * ms) / 1000);
    const times: number[] = [];
    const start = performance.now();
    let sent = 0;
    return new Promise((resolve) => {
      timer = setInterval(() => {
        const now = performance.now();
        for (; sent < Math.min(total, ((now - start) * perSecond) / 1000); sent++) {
          connections[sent % CONNECTIONS]?.call(calls.next(), (message) => {
            const answeredAt = performance.now();
            check(message, times.length, calls);
            if (times.push(answeredAt - now) === total) resolve({ calls: total, elapsedMs: answeredAt - start, times });
          });
        }
        for (const connection of connections) connection.flush();
      }, 1);
    });
  }).finally(() => clearInterval(timer));
}

function ask(connection: GrpcConnection, calls: Calls): Promise<Reply> {
  return new Promise((resolve) => {
    connection.call(calls.next(), (message) => resolve(verifyReply(message, calls)));
    connection.flush();
  });
}

export function callOnce(calls: Calls): Promise<Reply> {
  return connected(calls.port, ([connection]) => ask(connection as GrpcConnection, calls));
}
