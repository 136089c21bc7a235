import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Key } from './types.ts';

/** The chosen key's id, or '' for the whole account, which is also what a revoked key gives way to. */
export function useKeyChoice(keys: readonly Key[], first = ''): [string, (id: string) => void] {
  const [chosen, choose] = useState(first);
  return [keys.some(({ id }) => id === chosen) ? chosen : '', choose];
}

interface KeyChoiceProps {
  readonly keys: readonly Key[];
  readonly chosen: string;
  choose(id: string): void;
}

export function KeyChoice({ keys, chosen, choose }: KeyChoiceProps): VNode | null {
  if (keys.length === 0) return null;
  return (
    <label class="row key-choice">
      <span class="muted">Key</span>
      <select value={chosen} onChange={(event) => choose(event.currentTarget.value)}>
        <option value="">Whole account</option>
        {keys.map(({ id }) => (
          <option key={id} value={id}>
            {id}
          </option>
        ))}
      </select>
    </label>
  );
}
