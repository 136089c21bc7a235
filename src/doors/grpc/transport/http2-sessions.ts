import type { Http2Server, ServerHttp2Session } from 'node:http2';
import type { Server } from '@grpc/grpc-js';

const STREAM_WINDOW_BYTES = 256 * 1024;
const CONNECTION_WINDOW_BYTES = 4 * 1024 * 1024;
const RENEW_AFTER_CALLS = 32;
/** Up to this release, Node is known to look its Map up anew each time. */
const LAST_KNOWN_NODE = 24;

/** Call it once the server is bound. False if this release of grpc-js hides its connections. */
export function onEachSession(server: Server, handle: (session: ServerHttp2Session) => void): boolean {
  const { http2Servers } = server as unknown as { http2Servers?: Map<Http2Server, unknown> };
  for (const listener of http2Servers?.keys() ?? []) listener.on('session', handle);
  return http2Servers !== undefined;
}

/**
 * HTTP/2 starts with 64 KiB in flight for a whole connection, so long prompts would arrive one by one, in several
 * round trips each. What a replica keeps of them is bounded by `BodyAdmission`, not by these windows.
 */
export function widenWindows(session: ServerHttp2Session): void {
  session.settings({ initialWindowSize: STREAM_WINDOW_BYTES });
  session.setLocalWindowSize(CONNECTION_WINDOW_BYTES);
}

/**
 * Node keeps a connection's streams in one Map. Each table that it outgrows points to the next, so once one is in V8's
 * old generation, all later ones follow with their streams. A copy of the Map has no such past.
 */
export function renewStreamMap(session: ServerHttp2Session): void {
  if (process.versions.bun || Number.parseInt(process.versions.node, 10) > LAST_KNOWN_NODE) return;
  const key = Object.getOwnPropertySymbols(session).find(({ description }) => description === 'state');
  const state = key && (session as unknown as Record<symbol, { streams?: Map<number, unknown> } | undefined>)[key];
  if (!state?.streams) return;
  let calls = 0;
  session.on('stream', () => {
    if (++calls < Math.max(RENEW_AFTER_CALLS, state.streams?.size ?? 0)) return;
    calls = 0;
    state.streams = new Map(state.streams);
  });
}
