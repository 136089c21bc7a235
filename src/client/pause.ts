/** A timer that is set for longer fires at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Returns a function that cancels the call. */
export function after(ms: number, act: () => void): () => void {
  const timer = setTimeout(act, Math.min(Math.max(0, ms), LONGEST_TIMER_MS));
  return () => clearTimeout(timer);
}

/** Calls `act` when `signal` is aborted, or now if it has been. Returns a function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, act: () => void): () => void {
  if (signal?.aborted) act();
  else signal?.addEventListener('abort', act, { once: true });
  return () => signal?.removeEventListener('abort', act);
}

/** Rejects with the signal's reason. */
export async function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  const stops: (() => void)[] = [];
  await new Promise<void>((resolve) => stops.push(after(ms, resolve), onAbort(signal, resolve)));
  for (const stop of stops) stop();
  signal?.throwIfAborted();
}
