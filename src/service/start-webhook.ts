import type { Webhook } from '../doors/webhook/server.ts';
import { parseListenAddress } from '../lib/listen-address.ts';
import { type Logger, messageOf } from '../lib/log.ts';
import { cannotServe } from './live-policy.ts';
import type { ServiceOptions } from './types.ts';

/** The webhook, if the options ask for one. It refuses what this replica would refuse to load. */
export async function startWebhookIfAsked(options: ServiceOptions, log: Logger): Promise<Webhook | undefined> {
  const { validatingWebhook: webhook, validatingWebhookTls: tlsFolder } = options;
  if (webhook === undefined && tlsFolder === undefined) return undefined;
  if (webhook === undefined || tlsFolder === undefined)
    throw new Error('Give both --validating-webhook and --validating-webhook-tls.');
  // Loaded here, so that they cost nothing where they are not used.
  const { policyCheck, ratelimitCheck } = await import('../doors/webhook/review.ts');
  const { startWebhook } = await import('../doors/webhook/server.ts');
  const checks = {
    '/policy': policyCheck((policy) => cannotServe(policy, options)),
    '/ratelimit': ratelimitCheck(options.ratelimit ?? {}),
  };
  return startWebhook({ address: parseListenAddress(webhook, 'webhook'), tlsFolder, checks, log }).catch((error) => {
    throw new Error(`Cannot serve the webhook on ${webhook}: ${messageOf(error)}`);
  });
}
