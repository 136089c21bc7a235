// How one request's response is to be metered. The admission tells Envoy, which gives it back with the settle.
import type { TapOrders } from '../../envoy/names.ts';
import { encodeWatch } from '../../envoy/watch.ts';
import { memoize } from '../../lib/memoize.ts';
import { amount, asFields, count } from '../apis/counts.ts';
import { APIS, routeById } from '../apis/registry.ts';
import type { BackgroundContext, Fields, GuessedAudio, RequestContext } from '../apis/types.ts';
import { KINDS } from '../background/kinds.ts';
import { type Edit, encodeEdits } from '../request/body/edits.ts';
import { parseJson } from './findings.ts';

export interface MeteringPlan extends RequestContext {
  readonly edits?: readonly Edit[] | undefined;
  /** In place of `edits`, for a compressed body: the whole of it, plain and edited. */
  readonly replacement?: string | undefined;
  /** One of the edits asks for a usage event that the client did not. */
  readonly hidesUsage?: boolean | undefined;
}

const WATCHES = new Map([...APIS, ...KINDS.values()].map((each) => [each, encodeWatch(each.watch)]));

/** Undefined for a request that fits no API module: the tap then looks for usage objects alone. */
export function tapOrdersOf(plan: MeteringPlan): TapOrders | undefined {
  const { route, answers = 1, prompts = 1, bound, edits, hidesUsage, background } = plan;
  if (!route && !background) return undefined;
  const kind = background && KINDS.get(background.kind);
  const addUp = background?.isPoll ? kind?.addUp : undefined;
  const several = answers > 1 ? { answers, prompts, bound } : undefined;
  const [ofApi, ofKind] = [route && WATCHES.get(route.api), kind && WATCHES.get(kind)];
  return {
    watch: ofApi && ofKind ? `${ofApi} ${ofKind}` : ofApi || ofKind,
    meter: JSON.stringify({
      route: route?.id,
      audioTokens: plan.audioTokens,
      ...several,
      guessedAudio: plan.guessedAudio,
      masked: plan.masked || undefined,
      unasked: plan.unasked || undefined,
      stored: plan.stored || undefined,
      draws: plan.draws || undefined,
      background,
    }),
    edits: edits?.length ? encodeEdits(edits) : undefined,
    replacement: plan.replacement,
    hide_usage: hidesUsage ? '1' : undefined,
    add_up: typeof addUp === 'string' ? addUp : (several || addUp) && '1',
  };
}

/** Reads `meter`. Running requests carry it through an upgrade, so fields may be added but not changed. */
export function decodeContext(meter: string | undefined): RequestContext {
  return contextOf(meter ?? '{}');
}

const contextOf = memoize((meter): RequestContext => {
  const fields = asFields(parseJson(meter));
  const { audioTokens, guessedAudio, route, answers, prompts, bound, masked, unasked, stored, background } = fields;
  return {
    route: typeof route === 'string' ? routeById(route) : undefined,
    answers: count(answers),
    prompts: count(prompts),
    bound: count(bound),
    audioTokens: count(audioTokens),
    guessedAudio: decodeGuess(asFields(guessedAudio)),
    masked: masked === true,
    unasked: unasked === true,
    stored: stored === true,
    draws: fields.draws === true || undefined,
    background: decodeBackground(asFields(background)),
  };
});

function decodeGuess(guess: Fields): GuessedAudio | undefined {
  const [least, most, textTokens] = [amount(guess.least), amount(guess.most), count(guess.textTokens)];
  return least === undefined || !most || textTokens === undefined ? undefined : { least, most, textTokens };
}

function decodeBackground({ kind, isPoll, scopes, id }: Fields): BackgroundContext | undefined {
  if (typeof kind !== 'string' || !Array.isArray(scopes)) return undefined;
  const inPath = typeof id === 'string' ? id : undefined;
  return { kind, isPoll: isPoll === true || undefined, scopes: scopes.map(String), id: inPath };
}
