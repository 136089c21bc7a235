import type { OutgoingHttpHeaders } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startWiring, type Wiring } from '../support/wiring.ts';

const date = 'Tue, 29 Feb 2028 23:59:50 GMT';
const shaped = (wait: number) => `{"error":"occupé",\n\n"wait":${wait}}`;

describe.each(['1.40', '1.36'] as const)("an upstream's 429 on Envoy %s", (version) => {
  let wiring: Wiring;
  beforeAll(async () => {
    wiring = await startWiring({}, version);
  });
  afterAll(() => wiring.stop());

  async function refuse(headers: OutgoingHttpHeaders, body: string | Buffer = 'slow down') {
    wiring.provider.steer({ handler: (response) => response.writeHead(429, headers).end(body) });
    const response = await wiring.send();
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  }

  test.each([
    [{ 'retry-after': '17' }, 17],
    [{ 'retry-after': '0' }, 1],
    [{ 'retry-after': '2.1' }, 3],
    [{ 'retry-after': '60', 'retry-after-ms': '1500' }, 2],
    [{ date, 'retry-after': 'Wed, 01 Mar 2028 00:00:10 GMT' }, 20],
    [{ date, 'retry-after': 'Wednesday, 01-Mar-28 00:00:11 GMT' }, 21],
    [{ date, 'retry-after': 'Wed Mar  1 00:00:12 2028' }, 22],
    [{ 'retry-after': 'Thu, 01 Jan 1970 00:00:00 GMT' }, 1],
    [{ 'retry-after': '9'.repeat(400) }, 31 * 86_400],
    [
      { 'x-ratelimit-remaining-tokens': '0', 'x-ratelimit-reset-tokens': '1m2.5s', 'x-ratelimit-reset-requests': '1h' },
      63,
    ],
    [
      {
        date,
        'anthropic-ratelimit-requests-remaining': '0',
        'anthropic-ratelimit-requests-reset': '2028-03-01T00:00:30Z',
      },
      40,
    ],
    [{ 'retry-after': 'soon' }, 5],
    [{ 'retry-after': '-3' }, 5],
    [{ 'retry-after': 'Wed, 01 Foo 2028 00:00:10 GMT' }, 5],
    [{}, 5],
  ])('with %j waits %i s', async (given, wait) => {
    const { status, headers, body } = await refuse(given);
    expect({ status, body }).toEqual({ status: 429, body: shaped(wait) });
    expect(headers).toMatchObject({
      'retry-after': `${wait}`,
      'x-wait': `${wait}`,
      'content-type': 'application/json',
    });
    expect(headers['retry-after-ms']).toBeUndefined();
    expect(headers['x-should-retry']).toBe(wait > 300 ? 'false' : undefined);
  });

  test.each([
    ['no body', { 'content-length': 0 }, ''],
    ['an empty chunked body', {}, ''],
    ['a compressed body', { 'content-encoding': 'gzip' }, gzipSync('slow down')],
    ["a body above Envoy's buffer", {}, 'x'.repeat(40_000_000)],
  ])('with %s is rewritten and gives the tokens back', async (_, given, sent) => {
    const refusal = await refuse(given, sent);
    expect(refusal).toMatchObject({ status: 429, body: shaped(5) });
    expect(refusal.headers['content-encoding']).toBeUndefined();
    expect((await wiring.settled(refusal)).outcome).toEqual({ failed: true });
  });

  test('to a HEAD request has no body', async () => {
    wiring.provider.steer({ status: 429 });
    const socket = connect(wiring.envoy.port, '127.0.0.1');
    socket.write('HEAD / HTTP/1.1\r\nhost: api\r\nconnection: close\r\n\r\n');
    expect(await text(socket)).toMatch(/^HTTP\/1.1 429 [^{]*retry-after: 5[^{]*\r\n\r\n$/);
  });

  test('leaves no script error behind', () => {
    expect(wiring.envoy.child.output).not.toMatch(/\[lua\]/);
  });
});
