/** The token lives as long as the tab, and never stays in the address. */
import { useEffect, useState } from 'preact/hooks';

const STORAGE_KEY = 'tiergate-token';

export interface Credentials {
  readonly token: string | undefined;
  /** Why the last token was dropped. */
  readonly problem?: string | undefined;
}

let credentials: Credentials = { token: withStorage((storage) => storage.getItem(STORAGE_KEY)) ?? undefined };
const listeners = new Set<(credentials: Credentials) => void>();

/** A browser that blocks storage throws; the token then lasts until a reload. */
function withStorage<T>(act: (storage: Storage) => T): T | undefined {
  try {
    return act(sessionStorage);
  } catch {
    return undefined;
  }
}

function publish(next: Credentials): void {
  credentials = next;
  for (const listener of listeners) listener(next);
}

export function currentToken(): string | undefined {
  return credentials.token;
}

export function signIn(token: string): void {
  // Anything else cannot travel in a header.
  if (!/^[!-~]+$/.test(token)) {
    signOut('The token is not valid.');
    return;
  }
  withStorage((storage) => storage.setItem(STORAGE_KEY, token));
  publish({ token });
}

export function signOut(problem?: string): void {
  withStorage((storage) => storage.removeItem(STORAGE_KEY));
  publish({ token: undefined, problem });
}

export function useCredentials(): Credentials {
  const [value, setValue] = useState(credentials);
  useEffect(() => {
    setValue(credentials);
    listeners.add(setValue);
    return () => void listeners.delete(setValue);
  }, []);
  return value;
}

/** Takes `#token=TOKEN`, now and when such a link is pasted into an open tab. */
export function watchForTokenLinks(): void {
  const take = (): void => {
    if (!location.hash.startsWith('#token=')) return;
    // A base64 token's plus is no space.
    const token = new URLSearchParams(location.hash.slice(1).replaceAll('+', '%2B')).get('token');
    history.replaceState(null, '', '#/');
    signIn(token ?? '');
  };
  take();
  addEventListener('hashchange', take);
}
