import type { Logger } from '../log.ts';
import { decodePolicy, readPolicyFile } from './file.ts';
import { checkPolicy } from './load.ts';
import { formatProblem } from './problems.ts';
import type { Policy } from './types.ts';

const POLL_MS = 400;

export interface WatchOptions {
  readonly file: string;
  readonly log: Pick<Logger, 'info' | 'warn' | 'error'>;
  /** Called once for each good edit, but not for the first load. */
  onChange(policy: Policy): void;
  /** Called once for each bad edit. The last good policy stays in force. */
  onError?(error: Error): void;
  readonly pollMs?: number;
}

export interface PolicyWatch {
  current(): Policy;
  close(): void;
}

/** The file's bytes, or why they could not be read. */
type Snapshot = Buffer | Error;

function isSame(a: Snapshot, b: Snapshot): boolean {
  if (a instanceof Error || b instanceof Error)
    return a instanceof Error && b instanceof Error && a.message === b.message;
  return a.equals(b);
}

/**
 * Loads the policy, or throws, and then follows the file. It reads by path on a timer, because file events miss
 * renames, swapped symlinks and network mounts. A change counts once two reads agree, so a save in progress does not.
 */
export async function watchPolicy({
  file,
  log,
  onChange,
  onError,
  pollMs = POLL_MS,
}: WatchOptions): Promise<PolicyWatch> {
  const load = (snapshot: Snapshot): Policy => {
    if (snapshot instanceof Error) throw snapshot;
    const { policy, warnings } = checkPolicy(decodePolicy(snapshot, file), file);
    for (const warning of warnings) log.warn(formatProblem(warning));
    return policy;
  };
  let handled: Snapshot = await readPolicyFile(file);
  let previous: Snapshot = handled;
  let current = load(handled);
  let closed = false;

  const reload = (snapshot: Snapshot): void => {
    try {
      current = load(snapshot);
    } catch (caught) {
      const error = caught as Error;
      log.error(
        { file, policy: current.hash, problems: error.message.split('\n') },
        'policy rejected; the last good one stays in force',
      );
      onError?.(error);
      return;
    }
    log.info({ file, policy: current.hash }, 'policy reloaded');
    onChange(current);
  };

  const poll = async (): Promise<void> => {
    const snapshot = await readPolicyFile(file).catch((error: Error) => error);
    if (closed) return;
    timer = schedule();
    const isSettled = isSame(snapshot, previous);
    previous = snapshot;
    if (!isSettled || isSame(snapshot, handled)) return;
    handled = snapshot;
    reload(snapshot);
  };
  const logFailure = (err: unknown): void => log.error({ err, file }, 'applying the policy failed');
  const schedule = (): NodeJS.Timeout => setTimeout(() => poll().catch(logFailure), pollMs).unref();
  let timer = schedule();

  return {
    current: (): Policy => current,
    close(): void {
      closed = true;
      clearTimeout(timer);
    },
  };
}
