// These savings rest on private fields of grpc-js and Node, and would vanish silently with a release that changes them.
import { once } from 'node:events';
import { connect, createServer } from 'node:http2';
import { createRequire } from 'node:module';
import { expect, onTestFinished, test } from 'vitest';
import { renewStreamMap } from '../../../src/doors/grpc/transport/http2-sessions.ts';
import { WholeMessages } from '../../../src/doors/grpc/transport/whole-message.ts';
import { serviceDefinition } from '../../../src/doors/grpc/wire/protos.ts';
import { descriptor } from '../../support/grpc.ts';
import { startReplica } from '../../support/replica.ts';

const POLICY = 'version: 1\nlimits: { rpm: { count: requests, window: 1m, default: 100 } }';

const { path, requestSerialize, responseDeserialize } = serviceDefinition('rateLimit').ShouldRateLimit;
const MESSAGE = requestSerialize({ domain: 'tiergate', descriptors: [descriptor({ user: 'acme' })] });
const CALL = Buffer.concat([Buffer.of(0, 0, 0, 0, MESSAGE.length), MESSAGE]);

async function connected() {
  const { service } = await startReplica(POLICY);
  const session = connect(`http://127.0.0.1:${service.grpcPort}`);
  onTestFinished(() => session.destroy());
  return session;
}

/** Each piece goes in a frame of its own. */
async function send(session, ...pieces) {
  const stream = session.request({ ':method': 'POST', ':path': path, 'content-type': 'application/grpc' });
  let trailers = {};
  stream.on('trailers', (sent) => (trailers = sent));
  const answered = Promise.all([once(stream, 'response'), stream.toArray()]);
  for (const piece of pieces) await new Promise((resolve) => stream.write(piece, resolve));
  stream.end();
  const [[headers], chunks] = await answered;
  const reply = chunks.length > 0 ? responseDeserialize(Buffer.concat(chunks).subarray(5)) : undefined;
  return { headers, status: { ...headers, ...trailers }['grpc-status'], remaining: reply?.statuses[0].limitRemaining };
}

test('a call is answered in one step, on a connection with wide windows', async () => {
  const session = await connected();
  const { headers, ...rest } = await send(session, CALL);
  expect(rest).toEqual({ status: '0', remaining: 99 });
  // grpc-js's own reply has a date and encodings too.
  expect(Object.entries(headers)).toEqual([
    [':status', 200],
    ['content-type', 'application/grpc+proto'],
  ]);
  expect(session.remoteSettings.initialWindowSize).toBe(256 * 1024);
  expect(session.state.remoteWindowSize).toBeGreaterThan(1024 * 1024);
});

test('a call counts once wherever it is cut, and two messages in one are refused', async () => {
  const session = await connected();
  for (let at = 1; at < CALL.length; at++) {
    const answer = await send(session, CALL.subarray(0, at), CALL.subarray(at));
    expect(answer).toMatchObject({ status: '0', remaining: 100 - at });
  }
  for (const pieces of [[CALL, CALL], [Buffer.concat([CALL, CALL])]])
    expect(await send(session, ...pieces)).toMatchObject({ status: '12', remaining: undefined });
});

test('the rest of a cut message is not taken for a whole one', () => {
  const seen = [];
  const decoder = new WholeMessages({ write: (data) => seen.push(data) && [] });
  expect(decoder.write(CALL)[0]).toBe(CALL);
  expect([decoder.write(CALL.subarray(0, 7)), decoder.write(CALL)]).toEqual([[], []]);
  expect(seen).toEqual([CALL.subarray(0, 7), CALL]);
});

test("a connection's streams move to a new Map, and those that were open still get their data and close", async () => {
  const server = createServer().on('session', renewStreamMap);
  const maps = new Set();
  server.on('stream', (stream) => {
    const key = Object.getOwnPropertySymbols(stream.session).find(({ description }) => description === 'state');
    maps.add(stream.session[key].streams);
    stream.respond();
    stream.pipe(stream);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const session = connect(`http://127.0.0.1:${server.address().port}`);
  const open = () => session.request({ ':method': 'POST' });
  const first = open();
  for (let call = 0; call < 100; call++) await open().end('quick').toArray();
  expect((await first.end('slow').toArray()).join()).toBe('slow');
  expect(maps.size).toBe(4);
  session.close();
  // It waits for every stream that Node still counts as open.
  await new Promise((resolve) => server.close(resolve));
});

test('an install can take only the release line of grpc-js that is tested', () => {
  const require = createRequire(import.meta.url);
  const [major, minor] = require('@grpc/grpc-js/package.json').version.split('.');
  expect(require('../../../package.json').devDependencies['@grpc/grpc-js']).toMatch(
    new RegExp(`^~${major}\\.${minor}\\.\\d+$`),
  );
});
