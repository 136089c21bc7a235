// A provider that reads nothing, so that what is measured is the path to it.
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { LOOPBACK } from '../../src/tools/programs/ports.ts';
import { CHAT, EVENTS } from './answers.ts';

export const PATHS = { chat: '/v1/chat/completions', queue: '/v1/images' };

/** JSON at once, a stream with no pause, or one whose events are a millisecond apart. */
export type Answer = 'json' | 'stream' | 'events';

export interface Upstream {
  readonly port: number;
  /** How it answers a chat. */
  answer: Answer;
  /** Requests so far. */
  received: number;
  /** When each request to the queue's path arrived and was answered. */
  readonly turns: { start: number; end: number }[];
  stop(): void;
}

async function respond(upstream: Upstream, path: string | undefined, response: ServerResponse): Promise<void> {
  upstream.received++;
  if (path === PATHS.queue) {
    const turn = { start: performance.now(), end: Infinity };
    // The first keeps its slot while the line forms.
    await sleep(upstream.turns.push(turn) === 1 ? 1000 : 2);
    turn.end = performance.now();
  }
  if (path === PATHS.queue || upstream.answer === 'json')
    return void response.setHeader('content-type', 'application/json').end(CHAT);
  response.setHeader('content-type', 'text/event-stream');
  for (const event of EVENTS) {
    response.write(event);
    if (upstream.answer === 'events') await sleep(1);
  }
  response.end();
}

export async function startUpstream(port = 0): Promise<Upstream> {
  const server = createServer((request, response) => {
    // A peer may ask for the list of models now and then, as LiteLLM does.
    if (request.url === '/v1/models') return void response.writeHead(404).end();
    request.resume().on('end', () => respond(upstream, request.url, response));
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(port, LOOPBACK), 'listening');
  const upstream: Upstream = {
    port: (server.address() as AddressInfo).port,
    answer: 'json',
    received: 0,
    turns: [],
    stop: () => server.close().closeAllConnections(),
  };
  return upstream;
}
