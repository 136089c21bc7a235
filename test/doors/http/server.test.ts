import { lookup } from 'node:dns/promises';
import { expect, test, vi } from 'vitest';
import { SECRETS } from '../../support/api.ts';
import { startReplica } from '../../support/replica.ts';

const builds = vi.hoisted(() => ({ count: 0, fails: false }));
vi.mock('../../../src/doors/http/app.ts', async (original) => {
  const { buildApp } = await original();
  return {
    buildApp: (...args) => {
      builds.count++;
      return builds.fails ? Promise.reject(new Error('A file is gone.')) : buildApp(...args);
    },
  };
});

const POLICY = 'version: 1\nlimits: { rpm: { count: requests, window: 1m, default: 100 } }';
const headers = { authorization: `Bearer ${SECRETS.adminToken}`, 'content-type': 'application/json' };

async function start(options = {}) {
  Object.assign(builds, { count: 0, fails: false });
  return startReplica(POLICY, options);
}

test('probes need no API, and calls that come while it loads keep their bodies', async () => {
  const { url } = await start();
  for (const path of ['/healthz', '/readyz?verbose', '/metrics']) expect((await fetch(url + path)).status).toBe(200);
  expect(builds.count).toBe(0);

  const patch = async (timezone, index) => {
    const body = JSON.stringify({ timezone });
    return (await (await fetch(`${url}/v1/accounts/a${index}`, { method: 'PATCH', headers, body })).json()).timezone;
  };
  const zones = ['Europe/Paris', 'Asia/Tokyo', 'America/Lima'];
  expect(await Promise.all(zones.map(patch))).toEqual(zones);
  expect((await fetch(`${url}/healthz`, { method: 'HEAD' })).status).toBe(200);
  expect(builds.count).toBe(1);
});

test('an API that cannot be loaded says so, and is tried again', async () => {
  const { url, logs } = await start();
  builds.fails = true;
  const refused = await fetch(`${url}/v1/accounts`, { headers });
  expect([refused.status, (await refused.json()).error.code]).toEqual([503, 'unavailable']);
  expect(logs.join()).toContain('A file is gone.');
  builds.fails = false;
  expect((await fetch(`${url}/v1/accounts`, { headers })).status).toBe(200);
});

test("a probe that fails gets the API's error", async () => {
  const siblings = { metrics: () => Promise.reject(new Error('No primary.')), readiness: async () => ({}) };
  const answer = await fetch(`${(await start({ siblings })).url}/metrics`);
  expect([answer.status, (await answer.json()).error.code]).toEqual([503, 'unavailable']);
});

test('localhost is served at its address', async () => {
  const { service } = await start({ http: 'localhost:0' });
  const { address, family } = await lookup('localhost');
  const host = family === 6 ? `[${address}]` : address;
  expect(await (await fetch(`http://${host}:${service.httpPort}/healthz`)).json()).toEqual({ status: 'ok' });
});
