import { LRUCache } from 'lru-cache';
import type { RefusalCode } from '../limiter/decision.ts';
import type { Work } from '../limiter/facts.ts';
import type { Policy } from '../policy/types.ts';
import { RequestError } from '../request/request-error.ts';
import { Router } from '../request/route/router.ts';
import type { Row } from './row.ts';

type Route = Pick<ReturnType<Router['route']>, 'endpoint' | 'models'>;

/** Reads rows as one policy would have read their requests. */
export class Requests {
  /** How many rows the policy has no word for. */
  readonly unknown = { tier: 0, endpoint: 0 };
  readonly #policy: Policy;
  readonly #router: Router;
  readonly #routes = new LRUCache<string, Route>({ max: 1000 });

  constructor(policy: Policy) {
    this.#policy = policy;
    this.#router = new Router(policy);
  }

  /** A tier that the policy gives the account wins over the log's, so that moving an account can be tried. */
  tierOf({ account, tier }: Row): string {
    const { accounts, tiers, tiersByName } = this.#policy;
    const name = accounts.get(account)?.tier ?? tier;
    if (name !== undefined && tiersByName.has(name)) return name;
    if (tiers.length > 1) this.unknown.tier += 1;
    return tiers[0].name;
  }

  workOf(row: Row): Work | RefusalCode {
    const { endpoints, otherEndpoint, denyUnmatched } = this.#policy;
    let route: Route | undefined;
    try {
      route = row.path === undefined ? undefined : this.#route(row.method ?? 'POST', row.path);
    } catch (error) {
      if (error instanceof RequestError) return error.code;
      throw error;
    }
    const named = row.endpoint === undefined ? undefined : endpoints.get(row.endpoint);
    const endpoint = route ? route.endpoint : named;
    if (!endpoint && denyUnmatched) return 'unknown_endpoint';
    if (!endpoint && row.endpoint !== undefined && row.endpoint !== otherEndpoint.name) this.unknown.endpoint += 1;
    const { model = route?.models[0], modality, pool, tokens, units } = row;
    return { endpoint: endpoint ?? otherEndpoint, model, modality, pool, tokens, units };
  }

  #route(method: string, path: string): Route {
    const name = `${method} ${path}`;
    let route = this.#routes.get(name);
    if (!route) {
      route = this.#router.route(method, path);
      this.#routes.set(name, route);
    }
    return route;
  }
}
