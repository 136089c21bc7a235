import { type FastifyInstance, fastify } from 'fastify';
import { WITHOUT_JSON_SCHEMA } from '../../lib/fastify-options.ts';
import type { ApiContext } from './api.ts';
import { addConsole } from './console.ts';
import { answerBadUrl } from './errors.ts';
import type { Probes } from './probes.ts';
import { addApi } from './routes.ts';

const MAX_BODY_BYTES = 1024 * 1024;

export interface AppOptions extends ApiContext {
  /** Adds routes that are no part of the API. */
  readonly addRoutes?: ((app: FastifyInstance) => void) | undefined;
}

/** Every HTTP route. It does not listen: server.ts gives it requests. */
export async function buildApp(options: AppOptions, probes: Probes): Promise<FastifyInstance> {
  const app = fastify({
    ...WITHOUT_JSON_SCHEMA,
    bodyLimit: MAX_BODY_BYTES,
    frameworkErrors: answerBadUrl,
    // The routes' own schemas refuse a long name, and say why.
    routerOptions: { maxParamLength: 8192 },
  });
  await addApi(app.withTypeProvider(), options);
  for (const [path, probe] of probes) {
    app.get(path, async (_request, reply) => {
      const { status, type, body } = await probe();
      return reply.code(status).type(type).send(body);
    });
  }
  if (options.hasPolicy) addConsole(app);
  options.addRoutes?.(app);
  await app.ready();
  return app;
}
