import type { Http2Server, ServerHttp2Session } from 'node:http2';
import type { Server } from '@grpc/grpc-js';

const STREAM_WINDOW_BYTES = 256 * 1024;
const CONNECTION_WINDOW_BYTES = 4 * 1024 * 1024;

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
