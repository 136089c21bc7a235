import type { handleClientStreamingCall } from '@grpc/grpc-js';
import { LEASE_KEY, LEASE_NAMESPACES, UNANSWERED } from '../names.ts';
import type { DoorContext } from './context.ts';
import { readGrant } from './grant.ts';
import type { AccessLogMessage } from './messages.ts';

/** Envoy's periodic access log, in which each entry is a request that is still running. */
export function heartbeatHandler(context: DoorContext): handleClientStreamingCall<AccessLogMessage, object> {
  const { closing, log } = context;
  return async (stream, reply) => {
    // Envoy never ends this stream, and opens another when we do.
    const end = (): void => reply(null, {});
    if (closing.aborted) return end();
    closing.addEventListener('abort', end);
    try {
      for await (const message of stream) await renewAll(leasesIn(message), context);
      if (!closing.aborted) end();
    } catch (err) {
      log.debug({ err }, 'a heartbeat stream broke');
    } finally {
      closing.removeEventListener('abort', end);
    }
  };
}

function leasesIn({ httpLogs }: AccessLogMessage): Set<string> {
  const leases = new Set<string>();
  for (const { commonProperties } of httpLogs?.logEntry ?? []) {
    for (const namespace of LEASE_NAMESPACES) {
      const lease = commonProperties?.metadata?.filterMetadata?.[namespace]?.fields?.[LEASE_KEY]?.stringValue;
      if (lease && lease !== UNANSWERED) leases.add(readGrant(lease).lease);
    }
  }
  return leases;
}

async function renewAll(leases: ReadonlySet<string>, { limiter, log }: DoorContext): Promise<void> {
  const results = await Promise.allSettled(Array.from(leases, (lease) => limiter.renew(lease, true)));
  const failures = results.filter((result) => result.status === 'rejected');
  if (failures[0]) log.warn({ err: failures[0].reason, leases: failures.length }, 'could not renew leases');
}
