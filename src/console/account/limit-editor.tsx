import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { accountPath, api } from '../api.ts';
import { useSession } from '../session.ts';
import { Field, submitting, useAction } from './form.tsx';
import { amountText, sustainedOf } from './limit-text.ts';
import type { Limit } from './types.ts';

export interface Target {
  readonly account: string;
  /** '' where the value is set on the account. */
  readonly key: string;
  readonly name: string;
  readonly limit: Limit;
}

interface LimitEditorProps {
  readonly target: Target;
  onChange(): void;
  close(): void;
}

/** "unlimited" and 0 have no burst, whatever is left in that field. */
function wantedValue({ sustained = '', burst }: Record<string, string>): unknown {
  return burst && !/^(unlimited|0)$/i.test(sustained) ? { sustained, burst } : sustained;
}

export function LimitEditor({ target, onChange, close }: LimitEditorProps): VNode {
  const { account, key, name, limit } = target;
  const { role, currency } = useSession();
  const action = useAction();
  const input = useRef<HTMLInputElement>(null);
  // Polls go on while this is open, and must not rewrite what is being edited.
  const { value } = useRef(limit).current;
  useLayoutEffect(() => {
    input.current?.focus();
    input.current?.select();
  }, []);

  const save = (wanted: unknown): Promise<void> =>
    action.run(async () => {
      const body = { limits: { [name]: wanted } };
      await (key ? api('PUT', accountPath(account, 'keys', key), body) : api('PATCH', accountPath(account), body));
      onChange();
      close();
    });

  const most = limit.ownerMax === null ? 'unlimited' : amountText(limit, sustainedOf(limit.ownerMax), currency);
  const forms = limit.count === 'spend' ? 'An amount such as 25.50' : 'A number such as 500 or 2M';
  const ownerHint = most === 'unlimited' ? `${forms}, or "unlimited".` : `At most ${most}.`;
  const isRate = limit.count !== 'spend' && /^\d/.test(limit.window ?? '');
  const holder = key ? `key ${key}` : { key: 'each key', account: 'the account', shared: 'all' }[limit.scope];
  return (
    <form
      class="editor"
      onSubmit={submitting((fields) => save(wantedValue(fields)))}
      onKeyDown={(event) => event.key === 'Escape' && close()}
    >
      <div class="fields">
        <Field
          label={`Limit for ${holder}`}
          hint={role === 'admin' ? `${forms}, "unlimited", or 0 to block.` : ownerHint}
          problem={action.problem}
        >
          {(attributes) => (
            <input
              {...attributes}
              ref={input}
              name="sustained"
              defaultValue={String(sustainedOf(value))}
              autocomplete="off"
              required
            />
          )}
        </Field>
        {(typeof value === 'object' || (isRate && role === 'admin')) && (
          <Field label="Burst rate" hint="Optional, where the policy allows bursts.">
            {(attributes) => (
              <input
                {...attributes}
                name="burst"
                defaultValue={typeof value === 'object' ? String(value.burst) : ''}
                autocomplete="off"
              />
            )}
          </Field>
        )}
      </div>
      <div class="row">
        <button type="submit" class="primary" aria-busy={action.busy}>
          Save
        </button>
        <button type="button" onClick={close}>
          Cancel
        </button>
        {limit.source === (key ? 'key' : 'account') && (
          <button type="button" onClick={() => save(null)}>
            Reset
          </button>
        )}
      </div>
    </form>
  );
}
