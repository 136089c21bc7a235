import { once } from 'node:events';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { useFundedStack } from '../support/long-work.ts';
import { startStack } from '../support/stack.ts';

const MINUTE = 60_000;
const policy = `
version: 1
identity: { apiKeys: registered }
wallet: {}
limits:
  rpm: { count: requests, window: 1m, default: 100 }
  slots: { count: slots, default: 3, code: too_many_sessions, retryAfter: false }
endpoints:
  realtime:
    match: [POST /v1/realtime/sessions, GET /v1/realtime]
    session: { connectWithin: 5m, heartbeatEvery: 30s, reapAfter: 90s }
    maxDuration: 30m
    price: { minute: 0.05 }
  brief: { match: [POST /brief, GET /brief/realtime], session: {}, maxDuration: 2s, price: { minute: 0.05 } }
models:
  voice-a: { aliases: [a], pool: openai }
  voice-b: { pool: vertex }
  voice-dear: { pool: openai, price: { minute: 0.2 } }
`;

function useSessions(heartbeatMs) {
  const t = useFundedStack({ policy, envoy: { heartbeatMs } });

  async function open(model = 'voice-a', path = '/v1/realtime/sessions') {
    const { status, headers } = await t.post(path, { model });
    expect(status).toBe(200);
    const lease = t.lastLease();
    await expect.poll(async () => (await t.view(lease)).state).toBe('detached');
    return { token: headers.get('x-tiergate-session'), lease };
  }

  /** Resolves at the upstream's first message, or with the answer that came in place of a 101. */
  function dial(target, headers = {}) {
    const socket = new WebSocket(t.stack.url.replace('http', 'ws') + target, { headers });
    onTestFinished(() => socket.terminate());
    const closed = new Promise((resolve) => socket.once('close', resolve));
    return new Promise((resolve, reject) => {
      socket.on('error', reject);
      socket.once('message', () => resolve({ status: 101, socket, closed }));
      socket.once('unexpected-response', async (_, response) => {
        const { error } = JSON.parse(Buffer.concat(await response.toArray()).toString() || '{}');
        resolve({ status: response.statusCode, code: error?.code, headers: response.headers });
      });
    });
  }

  const connect = (token, more = '') => dial(`/v1/realtime?session=${token}${more}`);
  const dialWithKey = (query = '') => dial(`/v1/realtime${query}`, { authorization: `Bearer ${t.key}` });
  return { t, open, dial, connect, dialWithKey };
}

describe('with heartbeats from Envoy', () => {
  const { t, open, dial, connect, dialWithKey } = useSessions(40);
  const INVALID = { status: 401, code: 'invalid_session' };

  async function talk(lease, minutes) {
    for (let minute = 0; minute < minutes; minute++) {
      await t.pass(MINUTE);
      await expect
        .poll(async () => (await t.view(lease)).expiresAt, { interval: 10 })
        .toBe(Math.min(t.now + 90_000, (await t.view(lease)).deadline));
    }
  }

  test('the limit spans providers and both ways to open, and names no wait', async () => {
    await open('voice-a');
    await open('voice-b');
    const { socket } = await dialWithKey('?model=voice-b');
    await t.expectBooks(3, 4.5, 0);
    const { status, body, headers } = await t.post('/v1/realtime/sessions', { model: 'voice-a' });
    expect([status, body.error.code, headers.get('retry-after')]).toEqual([429, 'too_many_sessions', null]);
    const refused = await dialWithKey();
    expect([refused.status, refused.code, refused.headers['retry-after']]).toEqual([
      429,
      'too_many_sessions',
      undefined,
    ]);
    socket.close();
    await t.expectBooks(2, 3, 0.05);
    await open();
  });

  test('a token connects once, stays secret, and closing pays for the started minutes', async () => {
    const { token, lease } = await open();
    await t.pass(5 * MINUTE - 1);
    const { socket } = await dial(`/v1/realtime?model=A&Sessio%6e=${token}&session=${token}`);
    const seen = t.stack.provider.requests.at(-1);
    expect(seen.path).toBe('/v1/realtime?model=A');
    expect(seen.headers).toMatchObject({
      'x-tiergate-lease': lease,
      'x-tiergate-account': t.account,
      'x-tiergate-pool': 'openai',
    });
    expect(await connect(token)).toMatchObject({ status: 409, code: 'session_in_use' });
    await talk(lease, 3);
    socket.send('still here');
    expect(String(await once(socket, 'message'))).toMatch(/^still here/);
    await t.expectBooks(1, 1.5, 0);

    await t.pass(1000);
    socket.close();
    await t.expectBooks(0, 0, 0.2);
    expect(await connect(token)).toMatchObject(INVALID);
    const everything = JSON.stringify([t.stack.provider.requests, t.stack.logs]);
    expect(everything).not.toContain(token.split('.')[1]);
  });

  test('of ten connections at once, one gets through', async () => {
    const { token } = await open();
    const answers = await Promise.all(Array.from({ length: 10 }, () => connect(token)));
    expect(answers.map(({ status }) => status).sort()).toEqual([101, ...Array(9).fill(409)]);
    expect(await t.used('rpm')).toBe(1);
    await t.expectBooks(1, 1.5, 0);
  });

  test('a token that is not used within five minutes expires, and costs nothing', async () => {
    const { token } = await open();
    t.now += 5 * MINUTE;
    expect(await connect(token)).toMatchObject(INVALID);
    await t.pass(0);
    await t.expectBooks(0, 0, 0);
    expect(await connect(token, '&model=voice-b')).toMatchObject(INVALID);
  });

  test('a wrong token, endpoint or model is refused, and leaves the token usable', async () => {
    const { token, lease } = await open();
    for (const wrong of ['x', lease, `${lease}.guess`]) expect(await connect(wrong)).toMatchObject(INVALID);
    expect(await dial(`/brief/realtime?session=${token}`)).toMatchObject(INVALID);
    for (const more of ['&model=voice-dear', '&model=a&MODEL=voice-dear', ';model=a']) {
      expect(await connect(token, more)).toMatchObject({ status: 400, code: 'invalid_request' });
    }
    expect(await dial(`/v1/realtime?a=1;session=${token}`)).toMatchObject({ status: 400 });
    expect(t.stack.provider.requests).toHaveLength(1);
    expect((await connect(token)).status).toBe(101);
  });

  test('a revoked key takes its tokens with it', async () => {
    const { token } = await open();
    await t.admin('DELETE', '/keys/main');
    expect(await connect(token)).toMatchObject(INVALID);
  });

  test('a WebSocket without a token opens its own session, at its own price', async () => {
    const { socket } = await dialWithKey('?model=voice-dear');
    await t.expectBooks(1, 6, 0);
    await talk(t.lastLease(), 2);
    socket.close();
    await t.expectBooks(0, 0, 0.4);
    expect(await dial('/v1/realtime')).toMatchObject({ status: 401, code: 'invalid_api_key' });
  });

  test.each([
    [200, 0.05],
    [403, 0],
    [429, 0],
    [500, 0],
  ])('an upstream that answers the upgrade with %d ends the session, for %d', async (status, price) => {
    const { token } = await open();
    t.stack.provider.steer({ status });
    expect((await connect(token)).status).toBe(status);
    await t.expectBooks(0, 0, price);
    expect((await dialWithKey()).status).toBe(status);
    await t.expectBooks(0, 0, 2 * price);
  });

  test('an opening that fails holds nothing', async () => {
    t.stack.provider.steer({ status: 500 });
    expect((await t.post('/v1/realtime/sessions')).status).toBe(500);
    await t.expectBooks(0, 0, 0);
  });

  /** Runs `after` once the store has made a connection, before the door hears of it. */
  function interceptConnection(after) {
    const spies = t.stack.replicas.map(({ store }) => {
      const real = store.connect.bind(store);
      return vi.spyOn(store, 'connect').mockImplementation(async (...call) => {
        for (const spy of spies) spy.mockRestore();
        const connection = await real(...call);
        await after();
        return connection;
      });
    });
  }

  test('a connection whose answer Envoy never receives holds nothing, and its opening still counts', async () => {
    const { token } = await open();
    const socket = new WebSocket(`${t.stack.url.replace('http', 'ws')}/v1/realtime?session=${token}`);
    socket.on('error', () => {});
    const unanswered = vi.fn();
    await t.stack.replicas[0].store.subscribe('unanswered', unanswered);
    interceptConnection(async () => {
      socket.terminate();
      await vi.waitUntil(() => unanswered.mock.calls.length > 0, 10_000);
    });
    await t.expectBooks(0, 0, 0);
    expect([await t.used('rpm'), t.stack.provider.requests.length]).toEqual([1, 1]);
  });

  test('a connection whose answer from the store is lost holds nothing', async () => {
    const { token } = await open();
    interceptConnection(() => Promise.reject(new Error('timed out')));
    expect(await connect(token)).toMatchObject({ status: 503, code: 'limiter_unavailable' });
    await t.expectBooks(0, 0, 0);
  });

  test("a backend's first heartbeat is the connection, and its silence refunds the unused minutes", async () => {
    const { token, lease } = await open();
    await t.pass(4 * MINUTE);
    expect((await t.backend(lease, 'heartbeat')).body).toMatchObject({ connected: true, heartbeatEvery: 30 });
    expect(await connect(token)).toMatchObject({ status: 409, code: 'session_in_use' });
    for (let beat = 0; beat < 5; beat++) {
      await t.pass(30_000);
      expect((await t.backend(lease, 'heartbeat')).status).toBe(200);
    }
    await t.pass(89_999);
    await t.expectBooks(1, 1.5, 0);
    await t.pass(1);
    await t.expectBooks(0, 0, 0.15);
    expect((await t.backend(lease, 'heartbeat')).body.error.code).toBe('lease_expired');
  });

  test('a session ends 30 minutes after its connection, and a late close costs no more', async () => {
    const { token, lease } = await open();
    await t.pass(4 * MINUTE);
    const { socket } = await connect(token);
    await talk(lease, 29);
    await t.expectBooks(1, 1.5, 0);
    await t.pass(59_000);
    expect((await t.backend(lease, 'heartbeat')).body.endsIn).toBe(1);
    await t.pass(1000);
    await t.expectBooks(0, 0, 1.5);
    await t.pass(2 * MINUTE);
    socket.close();
    await expect.poll(async () => (await t.view(lease)).state).toBe('settled');
    await t.expectBooks(0, 0, 1.5);
  });

  test('Envoy cuts both kinds of connection at the deadline', async () => {
    const { token } = await open('voice-a', '/brief');
    const connections = await Promise.all([
      dial(`/brief/realtime?session=${token}`),
      dial('/brief/realtime', { authorization: `Bearer ${t.key}` }),
    ]);
    expect(await Promise.all(connections.map(({ closed }) => closed))).toEqual([1006, 1006]);
    await t.expectBooks(0, 0, 0.1);
  });

  // Last, since it leaves no Envoy.
  test('the session of an Envoy that dies is reaped after 90 s, and pays up to its last heartbeat', async () => {
    const { token, lease } = await open();
    const { closed } = await connect(token);
    await talk(lease, 2);
    await t.stack.envoy.child.stop('SIGKILL');
    await closed;
    await t.expectBooks(1, 1.5, 0);
    await t.pass(90_000);
    await t.expectBooks(0, 0, 0.1);
  });
});

describe('without heartbeats from Envoy', () => {
  const { t, open, connect, dialWithKey } = useSessions(0);

  test('silence does not take the slot of a live connection', async () => {
    const connections = [await connect((await open()).token), await dialWithKey()];
    await t.pass(10 * MINUTE);
    await t.expectBooks(2, 3, 0);
    for (const { socket } of connections) socket.close();
    await t.expectBooks(0, 0, 1);
  });

  test('a backend that falls silent loses its session', async () => {
    const { lease } = await open();
    expect((await t.backend(lease, 'heartbeat')).body.expiresIn).toBe(90);
    await t.pass(90_000);
    await t.expectBooks(0, 0, 0.05);
  });

  test('each connection is announced, admitted or refused', async () => {
    const { token } = await open();
    const heard = [];
    for (const { limiter } of t.stack.replicas) {
      limiter.events.on('decision', ({ outcome, refusal }) => heard.push(refusal?.code ?? outcome));
    }
    for (const each of [token, token, 'wrong']) await connect(each);
    expect(heard).toEqual(['admitted', 'session_in_use', 'invalid_session']);
  });
});

test('an unregistered key connects with its model, under a policy that does not look at models', async () => {
  const stack = await startStack({
    store: 'memory',
    policy: `
version: 1
limits: { slots: { count: slots, default: 1 } }
endpoints: { realtime: { match: [POST /sessions, GET /realtime], session: {} } }
`,
  });
  onTestFinished(stack.stop);
  const headers = { authorization: 'Bearer anyone', 'content-type': 'application/json' };
  const opened = await fetch(`${stack.url}/sessions`, { method: 'POST', headers, body: '{"model":"voice"}' });
  const token = opened.headers.get('x-tiergate-session');
  const socket = new WebSocket(`${stack.url.replace('http', 'ws')}/realtime?model=voice&session=${token}`);
  onTestFinished(() => socket.terminate());
  expect(JSON.parse((await once(socket, 'message'))[0]).type).toBe('session.created');
});
