import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { ApiFailure } from '../api.ts';
import { Field, submitting, useAction } from './form.tsx';
import type { AccountProps } from './types.ts';
import { putKey } from './writes.ts';

interface Created {
  readonly id: string;
  readonly secret: string | undefined;
  /** Not from someone who has gone on typing. */
  readonly takesFocus: boolean;
}

export function NewKey({ account, onChange }: AccountProps): VNode {
  const action = useAction();
  // A secret stays until it is dismissed, even if another key is made.
  const [created, setCreated] = useState<readonly Created[]>([]);
  const input = useRef<HTMLInputElement>(null);
  const create = submitting(({ id = '' }) =>
    action.run(id, async () => {
      if (id === '') throw new ApiFailure(400, 'Give the key a name.');
      if (account.keys.some((key) => key.id === id)) throw new ApiFailure(409, 'The account has a key of that name.');
      const { secret } = await putKey({ account, onChange }, id, {});
      const field = input.current;
      const isUntouched = field?.value.trim() === id;
      if (isUntouched) field.value = '';
      const takesFocus = isUntouched && field.form?.contains(document.activeElement) === true;
      setCreated((others) => [...others, { id, secret, takesFocus }]);
    }),
  );
  const dismiss = (done: Created): void => {
    setCreated((all) => all.filter((each) => each !== done));
    input.current?.focus();
  };
  return (
    <>
      {created.map((each) => (
        <Secret key={each} {...each} dismiss={() => dismiss(each)} />
      ))}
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

function Secret({ id, secret, takesFocus, dismiss }: Created & { dismiss(): void }): VNode {
  const [copied, setCopied] = useState<string>();
  const code = useRef<HTMLElement>(null);
  const notice = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    if (takesFocus) notice.current?.querySelector('button')?.focus();
  }, []);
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
