import { useEffect, useState } from 'preact/hooks';
import { type ApiFailure, api } from './api.ts';

export const POLL_MS = 3000;

export interface Resource<T> {
  /** The last good answer. It stays when a later poll fails. */
  readonly data: T | undefined;
  readonly error: ApiFailure | undefined;
  reload(): void;
}

/** Reads a route under `/v1`, and again every `everyMs` (0 for never) while the tab is visible. */
export function useApi<T>(path: string, everyMs = POLL_MS): Resource<T> {
  return usePolled(path, () => api<T>('GET', path), everyMs);
}

/** `subject` names what `load` reads: when it changes, the old data goes. */
export function usePolled<T>(subject: string, load: () => Promise<T>, everyMs = POLL_MS): Resource<T> {
  const [state, setState] = useState<{ subject: string; data?: T; error?: ApiFailure }>({ subject });
  const [reloads, setReloads] = useState(0);

  useEffect(() => {
    let wanted = true;
    let timer: ReturnType<typeof setTimeout> | undefined;
    const read = async (): Promise<void> => {
      const outcome = await load().then(
        (data) => ({ data, error: undefined }),
        (error: ApiFailure) => ({ error }),
      );
      if (!wanted) return;
      setState((last) => ({ ...(last.subject === subject ? last : { subject }), ...outcome }));
      if (everyMs > 0) readLater();
    };
    const readLater = (): void => {
      timer = setTimeout(() => (document.hidden ? readLater() : read()), everyMs);
    };
    void read();
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [subject, everyMs, reloads]);

  const { data, error } = state.subject === subject ? state : { data: undefined, error: undefined };
  return { data, error, reload: () => setReloads((count) => count + 1) };
}
