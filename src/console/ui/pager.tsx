import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

export interface Page<Item> {
  readonly items: readonly Item[];
  readonly next: string | null;
}

export interface Paging {
  /** The cursor to send. Undefined on the first page. */
  readonly after: string | undefined;
  readonly hasMoved: boolean;
  forward(next: string): void;
  back(): void;
}

/** Starts again from the first page when `search` changes. */
export function usePaging(search: string): Paging {
  const [trail, setTrail] = useState<{ search: string; cursors?: string[] }>({ search });
  if (trail.search !== search) setTrail({ search });
  const cursors = trail.search === search ? trail.cursors : undefined;
  return {
    after: cursors?.at(-1),
    hasMoved: cursors !== undefined,
    forward: (next) => setTrail({ search, cursors: [...(cursors ?? []), next] }),
    back: () => setTrail({ search, cursors: cursors?.slice(0, -1) ?? [] }),
  };
}

/** It stays while a page loads, and its buttons are never `disabled`: either would lose the keyboard's place. */
export function Pager({ paging, next }: { paging: Paging; next: string | null }): VNode | null {
  if (!paging.hasMoved && next === null) return null;
  return (
    <nav class="row" aria-label="Pages">
      <button type="button" aria-disabled={paging.after === undefined} onClick={paging.back}>
        Previous
      </button>
      <button type="button" aria-disabled={next === null} onClick={() => next && paging.forward(next)}>
        Next
      </button>
    </nav>
  );
}
