import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { Problem } from '../ui/states.tsx';
import { useAction } from './form.tsx';
import type { AccountProps } from './types.ts';
import { deleteKey } from './writes.ts';

interface RevokeKeyProps extends AccountProps {
  readonly id: string;
  /** False where an earlier filter names the key, so that there is no secret to refuse. */
  readonly hasSecret: boolean;
  onRevoked(): void;
  onClose(): void;
}

export function RevokeKey({ account, onChange, id, hasSecret, onRevoked, onClose }: RevokeKeyProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const action = useAction();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const revoke = (): void =>
    action.run(id, async () => {
      await deleteKey({ account, onChange }, id);
      dialog.current?.close();
      onRevoked();
    });
  // Once it is sent it cannot be called off, and its outcome must be seen.
  const cancel = (event: Event): void => (action.busy ? event.preventDefault() : dialog.current?.close());
  return (
    <dialog class="confirm" ref={dialog} aria-label={`Revoke ${id}?`} onCancel={cancel} onClose={onClose}>
      <div class="card">
        <h2>Revoke {id}?</h2>
        <p>
          {hasSecret
            ? 'Its next request will be refused. This cannot be undone.'
            : 'This key has no secret here, so only its limits are dropped. To block it, set a limit to 0 instead.'}
        </p>
        {action.problem && <Problem>{action.problem}</Problem>}
        <div class="row">
          <button type="button" aria-disabled={action.busy} onClick={cancel}>
            Cancel
          </button>
          <button type="button" class="danger" aria-busy={action.busy} onClick={revoke}>
            Revoke key
          </button>
        </div>
      </div>
    </dialog>
  );
}
