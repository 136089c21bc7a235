/** Forms that call the API, and show its complaint at the field that it names. */
import type { ComponentChildren, InputHTMLAttributes, VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import type { ApiFailure } from '../api.ts';

export interface Action {
  readonly busy: boolean;
  readonly failure: ApiFailure | undefined;
  /** The failure's message without the field's name. */
  readonly problem: string | undefined;
  run(work: () => Promise<void>): Promise<void>;
}

export function useAction(): Action {
  const [{ busy, failure }, setState] = useState<{ busy: boolean; failure?: ApiFailure }>({ busy: false });
  const run = async (work: () => Promise<void>): Promise<void> => {
    if (busy) return;
    setState({ busy: true });
    await work().then(
      () => setState({ busy: false }),
      (error: ApiFailure) => setState({ busy: false, failure: error }),
    );
  };
  return { busy, failure, problem: failure?.message.replace(`${failure.field}: `, ''), run };
}

/** An `onSubmit` that gives `act` each named field's trimmed text. */
export function submitting(
  act: (values: Record<string, string>, form: HTMLFormElement) => unknown,
): (event: Event) => void {
  return (event) => {
    event.preventDefault();
    const form = event.currentTarget as HTMLFormElement;
    act(Object.fromEntries(Array.from(new FormData(form), ([name, value]) => [name, String(value).trim()])), form);
  };
}

interface FieldProps {
  readonly label: string;
  readonly hint?: string | undefined;
  readonly problem?: string | undefined;
  /** Makes the control, with the attributes that tie it to the label and the note. */
  children(attributes: Pick<InputHTMLAttributes, 'id' | 'aria-invalid' | 'aria-describedby'>): ComponentChildren;
}

export function Field({ label, hint, problem, children }: FieldProps): VNode {
  const id = useId();
  const noteId = `${id}-note`;
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, 'aria-invalid': Boolean(problem), 'aria-describedby': problem || hint ? noteId : undefined })}
      {problem && (
        <p id={noteId} class="field-problem" role="alert">
          {problem}
        </p>
      )}
      {!problem && hint && (
        <p id={noteId} class="muted">
          {hint}
        </p>
      )}
    </div>
  );
}
