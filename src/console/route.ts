import { useEffect, useState } from 'preact/hooks';

export interface Route {
  /** As in the address, without the `#` and the query. */
  readonly path: string;
  /** Decoded. */
  readonly segments: readonly string[];
  readonly query: URLSearchParams;
}

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** The part of the address after `#`. */
export function useRoute(): Route {
  const [, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    follow();
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  const [path, ...query] = location.hash.slice(1).split('?');
  return {
    path: path || '/',
    segments: (path ?? '').split('/').filter(Boolean).map(decode),
    query: new URLSearchParams(query.join('?')),
  };
}

export function navigate(path: string): void {
  location.hash = path;
}
