import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { createServer, type RequestListener, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo, ListenOptions } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { succeedsWithin } from '../../lib/deadline.ts';
import { freeStaleSocket, type ListenAddress } from '../../lib/listen-address.ts';
import type { AppOptions } from './app.ts';
import { json, type ProbeAnswer, type ProbeOptions, probesOf } from './probes.ts';

const FINISH_CALLS_MS = 2000;
const REQUEST_MS = 30_000;
/** Above the minute of common load balancers, so that they close first. */
const KEEP_ALIVE_MS = 72_000;
const NOT_LOADED = json(503, {
  error: { code: 'unavailable', message: 'The API could not be loaded. The log says why.' },
});

export interface HttpServerOptions extends AppOptions, ProbeOptions {
  readonly address: ListenAddress;
}

export interface HttpServer {
  /** 0 on a Unix socket. */
  readonly port: number;
  close(): Promise<void>;
}

/** Many replicas are only ever probed and scraped, so the other routes and their schemas wait for their first call. */
export async function startHttpServer(options: HttpServerOptions): Promise<HttpServer> {
  const { address, log } = options;
  const probes = probesOf(options);
  let app: Promise<FastifyInstance> | undefined;
  const answer: RequestListener = async (request, response) => {
    const probe = request.method === 'GET' ? probes.get(request.url?.split('?')[0] ?? '') : undefined;
    // The app reports a probe that fails, as it does any route.
    const probed = await probe?.().catch(() => undefined);
    if (probed) return send(response, probed);
    try {
      app ??= import('./app.ts').then(({ buildApp }) => buildApp(options, probes));
      (await app).routing(request, response);
    } catch (err) {
      app = undefined;
      log.error({ err }, 'could not load the API');
      send(response, NOT_LOADED);
    }
  };

  if ('path' in address) await freeStaleSocket(address.path);
  const first = await listen(
    answer,
    'path' in address ? { path: address.path } : { host: address.host, port: address.port },
  );
  const bound = first.address() as AddressInfo | string;
  const isLocalhost = 'host' in address && address.host === 'localhost';
  const servers = [first, ...(isLocalhost ? await listenBeside(answer, bound as AddressInfo) : [])];
  return {
    port: typeof bound === 'string' ? 0 : bound.port,
    close: async (): Promise<void> => void (await Promise.all(servers.map(finish))),
  };
}

function send(response: ServerResponse, { status, type, body }: ProbeAnswer): void {
  response.writeHead(status, { 'content-type': type, 'content-length': Buffer.byteLength(body) }).end(body);
}

async function listen(answer: RequestListener, where: ListenOptions): Promise<Server> {
  const server = createServer({ requestTimeout: REQUEST_MS, keepAliveTimeout: KEEP_ALIVE_MS }, answer);
  await once(server.listen(where), 'listening');
  return server;
}

/** `localhost` may also be of the other IP version, which a machine need not have. */
async function listenBeside(answer: RequestListener, { address: taken, port }: AddressInfo): Promise<Server[]> {
  const others = (await lookup('localhost', { all: true })).filter(({ address }) => address !== taken);
  const tries = await Promise.allSettled(others.map(({ address }) => listen(answer, { host: address, port })));
  return tries.flatMap((each) => (each.status === 'fulfilled' ? [each.value] : []));
}

/** Lets running calls end, since one may be a settle or a payment. */
async function finish(server: Server): Promise<void> {
  // A client that keeps its connection busy must go and find another replica.
  server.prependListener('request', (_request, response) => response.setHeader('connection', 'close'));
  const closed = new Promise((resolve) => server.close(resolve));
  const sweeper = setInterval(() => server.closeIdleConnections(), 50);
  if (!(await succeedsWithin(FINISH_CALLS_MS, closed))) server.closeAllConnections();
  clearInterval(sweeper);
  await closed;
}
