import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** Binds a loopback port (0 for any) and lets go of it. Rejects if it is taken. */
export async function probePort(port: number): Promise<number> {
  const server = createServer().listen(port, LOOPBACK);
  await once(server, 'listening');
  const bound = (server.address() as AddressInfo).port;
  await once(server.close(), 'close');
  return bound;
}

/** A loopback port that was free a moment ago. Where a program can bind port 0 itself, prefer that. */
export function freePort(): Promise<number> {
  return probePort(0);
}
