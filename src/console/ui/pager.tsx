import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

export interface Page<Item> {
  readonly items: readonly Item[];
  readonly next: string | null;
}

export interface Paging {
  /** The cursor to send. Undefined on the first page. */
  readonly after: string | undefined;
  forward(next: string): void;
  back(): void;
}

/** Starts again from the first page when `search` changes. */
export function usePaging(search: string): Paging {
  const [trail, setTrail] = useState({ search, cursors: [] as string[] });
  if (trail.search !== search) setTrail({ search, cursors: [] });
  const cursors = trail.search === search ? trail.cursors : [];
  return {
    after: cursors.at(-1),
    forward: (next) => setTrail({ search, cursors: [...cursors, next] }),
    back: () => setTrail({ search, cursors: cursors.slice(0, -1) }),
  };
}

export function Pager({ paging, next }: { paging: Paging; next: string | null }): VNode | null {
  if (paging.after === undefined && next === null) return null;
  return (
    <nav class="row" aria-label="Pages">
      <button type="button" disabled={paging.after === undefined} onClick={paging.back}>
        Previous
      </button>
      <button type="button" disabled={next === null} onClick={() => next && paging.forward(next)}>
        Next
      </button>
    </nav>
  );
}
