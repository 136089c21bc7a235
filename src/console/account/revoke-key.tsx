import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { accountPath, api } from '../api.ts';
import { Problem } from '../ui/states.tsx';
import { useAction } from './form.tsx';

interface RevokeKeyProps {
  readonly account: string;
  readonly id: string;
  /** False where an earlier filter names the key, so that there is no secret to refuse. */
  readonly hasSecret: boolean;
  onRevoked(): void;
  onClose(): void;
}

export function RevokeKey({ account, id, hasSecret, onRevoked, onClose }: RevokeKeyProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const action = useAction();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const revoke = (): Promise<void> =>
    action.run(async () => {
      await api('DELETE', accountPath(account, 'keys', id));
      dialog.current?.close();
      onRevoked();
    });
  return (
    <dialog class="confirm" ref={dialog} aria-label={`Revoke ${id}?`} onClose={onClose}>
      <div class="card">
        <h2>Revoke {id}?</h2>
        <p>
          {hasSecret
            ? 'Its next request will be refused. This cannot be undone.'
            : 'This key has no secret here, so only its limits are dropped. To block it, set a limit to 0 instead.'}
        </p>
        {action.problem && <Problem>{action.problem}</Problem>}
        <div class="row">
          <button type="button" onClick={() => dialog.current?.close()}>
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
