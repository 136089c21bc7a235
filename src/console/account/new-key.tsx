import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { ApiFailure, accountPath, api } from '../api.ts';
import { Field, submitting, useAction } from './form.tsx';
import type { AccountProps } from './types.ts';

interface Created {
  readonly id: string;
  readonly secret?: string;
}

export function NewKey({ account, onChange }: AccountProps): VNode {
  const action = useAction();
  const [created, setCreated] = useState<Created>();
  const input = useRef<HTMLInputElement>(null);
  const create = submitting(({ id = '' }, form) =>
    action.run(async () => {
      if (id === '') throw new ApiFailure(400, 'Give the key a name.');
      if (account.keys.some((key) => key.id === id)) throw new ApiFailure(409, 'The account has a key of that name.');
      setCreated(await api<Created>('PUT', accountPath(account.id, 'keys', id), {}));
      form.reset();
      onChange();
    }),
  );
  const dismiss = (): void => {
    setCreated(undefined);
    input.current?.focus();
  };
  return (
    <>
      {created && <Secret key={created.id} {...created} dismiss={dismiss} />}
      <form class="editor" onSubmit={create}>
        <Field label="New key's name" problem={action.problem}>
          {(attributes) => (
            <div class="row">
              <input {...attributes} ref={input} name="id" autocomplete="off" />
              <button type="submit" aria-busy={action.busy}>
                Create key
              </button>
            </div>
          )}
        </Field>
      </form>
    </>
  );
}

function Secret({ id, secret, dismiss }: Created & { dismiss(): void }): VNode {
  const [copied, setCopied] = useState<string>();
  const code = useRef<HTMLElement>(null);
  const notice = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => notice.current?.querySelector('button')?.focus(), []);
  const copy = async (text: string): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      setCopied('Copied');
    } catch {
      // A page without TLS has no clipboard.
      getSelection()?.selectAllChildren(code.current as HTMLElement);
      setCopied('Selected: copy it now');
    }
  };
  return (
    <div class="notice good secret" role="status" ref={notice}>
      <span>
        {secret
          ? `Copy the secret of ${id} now. It is not shown again.`
          : `No secret was made for ${id}: it existed already, or your gateway names the keys.`}
      </span>
      {secret && <code ref={code}>{secret}</code>}
      <div class="row">
        {secret && (
          <button type="button" onClick={() => copy(secret)}>
            {copied ?? 'Copy'}
          </button>
        )}
        <button type="button" onClick={dismiss}>
          Done
        </button>
      </div>
    </div>
  );
}
