import { memoize } from '../../../lib/memoize.ts';
import { compilePattern, type Pattern, type SplitPath, splitPath } from '../../../policy/route-pattern.ts';
import type { Endpoint, Policy } from '../../../policy/types.ts';
import { percentDecode } from '../text.ts';
import { ambiguousPath, pathReadings } from './path-readings.ts';

/** Gemini's way of naming the model, which holds whether or not the policy's pattern captures it. */
const MODEL_AND_VERB = /\/models\/([^/]+):[a-z]+$/i;
const PARENT_SEGMENT = /\/\.\.(?:\/|$)/;

export interface Route {
  /** Undefined when no pattern matches. */
  readonly endpoint: Endpoint | undefined;
  /** The path in its plainest spelling. */
  readonly path: string;
  /** The models that the path names. */
  readonly models: readonly string[];
}

interface Rule {
  readonly endpoint: Endpoint;
  readonly pattern: Pattern;
  readonly order: number;
}

interface Hit {
  readonly rule: Rule;
  readonly path: SplitPath;
  readonly model: string | undefined;
}

/** Finds the endpoint of a request without knowing which spellings the upstream accepts. */
export class Router {
  readonly #rules: Rule[] = [];
  readonly #known = new Map(['GET', 'POST'].map((method) => [method, memoize((path) => this.#find(method, path))]));

  constructor(policy: Pick<Policy, 'endpoints'>) {
    for (const endpoint of policy.endpoints.values()) {
      for (const text of endpoint.match) {
        const pattern = compilePattern(text, { strict: endpoint.public });
        this.#rules.push({ endpoint, pattern, order: this.#rules.length });
      }
    }
  }

  route(method: string, written: string): Route {
    return this.#known.get(method)?.(written) ?? this.#find(method, written);
  }

  /** A path is limited if any reading of it is, and public only if every reading is. */
  #find(method: string, written: string): Route {
    const readings = pathReadings(written);
    const path = readings.at(-1) as string;
    const hits = readings.map((reading) => this.#firstHit(method, splitPath(reading)));
    const limited = hits.filter((hit): hit is Hit => hit !== undefined && !hit.rule.endpoint.public);
    if (limited.length === 0) {
      const endpoint = hits.includes(undefined) ? undefined : hits[0]?.rule.endpoint;
      return { endpoint, path, models: modelsIn(readings, []) };
    }

    const best = limited.reduce((a, b) => (b.rule.order < a.rule.order ? b : a));
    const { endpoint } = best.rule;
    for (const { rule } of limited) {
      if (rule.endpoint === endpoint) continue;
      // A special case may win over the catch-all that contains it. Any other choice would be a guess.
      const contained = rule.pattern(method, best.path) !== undefined;
      if (!contained || readings.some((reading) => PARENT_SEGMENT.test(reading))) throw ambiguousPath();
    }
    return { endpoint, path, models: modelsIn(readings, limited) };
  }

  #firstHit(method: string, path: SplitPath): Hit | undefined {
    for (const rule of this.#rules) {
      const match = rule.pattern(method, path);
      if (match !== undefined) return { rule, path, model: match.model };
    }
    return undefined;
  }
}

function modelsIn(readings: readonly string[], hits: readonly Hit[]): string[] {
  const models: string[] = [];
  for (const { model } of hits) if (model !== undefined) models.push(percentDecode(model));
  if (models.length > 0) return models;
  for (const reading of readings) {
    const model = reading.includes(':') ? MODEL_AND_VERB.exec(reading)?.[1] : undefined;
    if (model !== undefined) models.push(percentDecode(model));
  }
  return models;
}
