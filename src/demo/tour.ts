import type { Policy } from '../policy/types.ts';
import type { DemoCaller } from './callers.ts';
import { curlLines, limitsCall, modelCall, type Sample, send } from './sample.ts';
import { heading, paint, say } from './screen.ts';

export interface Tour {
  /** Envoy's. */
  readonly url: string;
  readonly policy: Policy;
  /** Lowest tier first. */
  readonly callers: readonly [DemoCaller, ...DemoCaller[]];
}

interface Answer {
  readonly ok: boolean;
  readonly status: number;
  readonly headers: Headers;
  readonly text: string;
}

const MOST_REQUESTS = 1000;
const REQUESTS_SHOWN = 3;

/** Runs one caller into a limit, then shows that the next is unaffected. Returns a caller that can still call. */
export async function runTour({ url, policy, callers }: Tour): Promise<DemoCaller> {
  let sawBoth = false;
  let last = callers[0];
  for (const caller of callers) {
    last = caller;
    const sample = modelCall(policy, caller.headers);
    const who = `${caller.account}, on the ${caller.tier} tier,`;
    if (sawBoth) {
      heading(`${who} has limits of its own`);
      sayAnswer(1, sample, await call(url, sample));
      break;
    }
    heading(`${who} calls until it is refused`);
    sawBoth = (await callUntilRefused(url, sample)) > 0;
  }
  return last;
}

/** Returns how many requests passed. */
async function callUntilRefused(url: string, sample: Sample): Promise<number> {
  for (let passed = 0; passed < MOST_REQUESTS; passed++) {
    const answer = await call(url, sample);
    if (!answer.ok && passed > REQUESTS_SHOWN) say(paint('dim', `       and ${passed - REQUESTS_SHOWN} more passed`));
    if (!answer.ok || passed < REQUESTS_SHOWN) sayAnswer(passed + 1, sample, answer);
    if (!answer.ok) return passed;
  }
  say(paint('dim', `       All ${MOST_REQUESTS} passed; the tour stops here.`));
  return MOST_REQUESTS;
}

async function call(url: string, sample: Sample): Promise<Answer> {
  const response = await send(url, sample);
  return { ok: response.ok, status: response.status, headers: response.headers, text: await response.text() };
}

function sayAnswer(number: number, sample: Sample, { ok, status, headers, text }: Answer): void {
  const note = [...headers].find(([name]) => (ok ? /remaining/.test(name) : name === 'retry-after'));
  const result = paint(ok ? 'green' : 'red', String(status));
  say(
    `${String(number).padStart(5)}  POST ${sample.path}  ${result}  ${paint('dim', note?.join(': ') ?? '')}`.trimEnd(),
  );
  if (!ok) say(...readable(text).map((line) => `       ${line}`));
}

function readable(body: string): string[] {
  try {
    return JSON.stringify(JSON.parse(body), null, 2).split('\n');
  } catch {
    return [body];
  }
}

export function suggestCommands({ url, policy, callers }: Tour, caller: DemoCaller): void {
  const plain = modelCall(policy, caller.headers);
  const streamed = { ...plain, body: { ...plain.body, stream: true, stream_options: { include_usage: true } } };
  const limits = limitsCall(policy, caller.headers);
  const suggest = (comment: string, sample: Sample, flag: string): void =>
    say(paint('dim', `  # ${comment}`), ...curlLines(url, sample, flag).map((line) => `  ${paint('cyan', line)}`), '');

  heading('Your turn, in another terminal');
  suggest('A call, with its rate-limit headers', plain, '-i');
  suggest('A stream, charged the usage in its last event', streamed, '-N');
  if (limits) suggest('What has been used, and what is left', limits, '-s');
  if (policy.identity.kind !== 'apiKeys') return;
  say(`  Keys: ${callers.map(({ account }) => account).join(', ')}. For an OpenAI SDK, the base URL is ${url}/v1.`);
}
