// To add an API, write its module and list it here.
import { memoize } from '../../lib/memoize.ts';
import { ANTHROPIC } from './anthropic.ts';
import { BEDROCK } from './bedrock.ts';
import { COHERE } from './cohere.ts';
import { GEMINI } from './gemini.ts';
import { LLAMA_CPP } from './llama-cpp.ts';
import { OLLAMA } from './ollama.ts';
import { OPENAI } from './openai.ts';
import { SGLANG } from './sglang.ts';
import type { Api, ApiRoute, Fields, ReportedUsage } from './types.ts';

/** The first route that fits a path wins, as does the first module that knows a usage object's shape. */
export const APIS: readonly Api[] = [OLLAMA, ANTHROPIC, GEMINI, OPENAI, BEDROCK, LLAMA_CPP, SGLANG, COHERE];

export const ROUTES: readonly ApiRoute[] = APIS.flatMap((api) =>
  api.routes.map((route) => ({ ...route, api, id: `${api.name}.${route.name}` })),
);

const BY_ID = new Map(ROUTES.map((route) => [route.id, route]));
const SOCKET_ROUTES = ROUTES.filter(({ kind }) => kind === 'socket');
const HTTP_ROUTES = ROUTES.filter(({ kind }) => kind !== 'socket');
const findHttpRoute = memoize((path) => HTTP_ROUTES.find((route) => route.path.test(path)));

/** `path` has no query. */
export function findRoute(path: string, opensSocket = false): ApiRoute | undefined {
  return opensSocket ? SOCKET_ROUTES.find((route) => route.path.test(path)) : findHttpRoute(path);
}

export function routeById(id: string): ApiRoute | undefined {
  return BY_ID.get(id);
}

/** For a usage object from an unknown route, or from a gateway that answers one API's route with another's usage. */
export function readAnyUsage(usage: Fields): ReportedUsage | undefined {
  for (const api of APIS) {
    const reported = api.readUsage(usage);
    if (reported) return reported;
  }
  return undefined;
}
