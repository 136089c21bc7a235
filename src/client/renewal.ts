import { LeaseLostError } from './errors.ts';
import { after, pause } from './pause.ts';
import type { Answer, Transport } from './transport.ts';

/** A heartbeat's reply. Lengths of time are in seconds. */
export interface Running {
  readonly lease: string;
  readonly id: string;
  readonly account: string;
  readonly tier: string;
  readonly model: string;
  readonly pool?: string;
  readonly connected?: boolean;
  readonly expiresIn: number;
  readonly endsIn: number;
  readonly heartbeatEvery: number;
}

/**
 * Sends heartbeats until the returned function is called. Calls `lose` when tiergate says that the lease is over,
 * or by our own clock just before it can be, so that work that is cut off from tiergate does not outlive its slot.
 */
export function keepRenewed(transport: Transport, first: Answer<Running>, lose: (why: unknown) => void): () => void {
  const stopper = new AbortController();
  const { signal } = stopper;
  let cancelExpiry = (): void => {};
  const stop = (): void => {
    stopper.abort();
    cancelExpiry();
  };
  const end = (why: unknown): void => {
    if (signal.aborted) return;
    stop();
    lose(why);
  };

  const renew = async (): Promise<void> => {
    for (let latest = first; !signal.aborted; ) {
      const { lease, expiresIn, endsIn, heartbeatEvery } = latest.body;
      const isLast = expiresIn >= endsIn;
      const why = isLast ? 'The lease has reached its maxDuration.' : 'The lease could not be renewed in time.';
      const elapsedMs = performance.now() - latest.sentAt;
      cancelExpiry();
      cancelExpiry = after(expiresIn * 1000 - elapsedMs, () => end(new LeaseLostError('lease_expired', why)));
      // A lease keeps the period that admitted it, which may be shorter than the policy's is now.
      await pause((isLast ? heartbeatEvery : Math.min(heartbeatEvery, expiresIn / 2)) * 1000 - elapsedMs, signal);
      latest = await transport.send({ method: 'POST', lease, action: 'heartbeat', signal, retryForMs: Infinity });
    }
  };
  renew().catch(end);
  return stop;
}
