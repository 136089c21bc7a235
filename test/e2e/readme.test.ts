import { readFile } from 'node:fs/promises';
import { expect, onTestFinished, test } from 'vitest';
import { startStack } from '../support/stack.ts';

test("the README's policy puts its key on pro and any other on free", async () => {
  const [, policy] = /```yaml\n(.*?)```/s.exec(await readFile('README.md', 'utf8'));
  const stack = await startStack({ policy, store: 'memory' });
  onTestFinished(stack.stop);
  const limitOf = async (key) => {
    const response = await fetch(`${stack.url}/v1/chat/completions`, {
      method: 'POST',
      headers: { authorization: `Bearer ${key}`, 'content-type': 'application/json' },
      body: JSON.stringify({ model: 'demo-model', messages: [{ role: 'user', content: 'Hello' }] }),
    });
    await response.arrayBuffer();
    return [response.status, response.headers.get('x-ratelimit-limit-requests')];
  };
  expect(await limitOf('sk-example')).toEqual([200, '500']);
  expect(await limitOf('sk-other')).toEqual([200, '20']);
});
