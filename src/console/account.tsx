import './styles/account.css';
import type { VNode } from 'preact';
import { Credits } from './account/credits.tsx';
import { Keys } from './account/keys.tsx';
import { Leases } from './account/leases.tsx';
import { Limits } from './account/limits.tsx';
import { NotStored } from './account/not-stored.tsx';
import { Settings } from './account/settings.tsx';
import { Standing } from './account/standing.tsx';
import type { Account } from './account/types.ts';
import { accountPath } from './api.ts';
import { useSession } from './session.ts';
import { Loaded } from './ui/states.tsx';
import { useApi } from './use-api.ts';

export function AccountPage({ id }: { id: string }): VNode {
  const isAdmin = useSession().role === 'admin';
  const resource = useApi<Account>(accountPath(id));
  if (resource.error?.status === 404) return <NotStored id={id} onCreated={resource.reload} />;
  return (
    <Loaded from={resource}>
      {(account) => (
        <>
          {isAdmin && account.ignored.length > 0 && (
            <p class="notice warn">The policy has no use for these stored settings: {account.ignored.join('; ')}</p>
          )}
          <Standing account={account} />
          {account.identityMayRaiseTier && (
            <p class="notice warn">
              Limits here are those of the tier {account.tier}. A request whose identity states a higher tier gets that
              tier's limits, so it may pass a gauge that is full.
            </p>
          )}
          <Limits account={account} onChange={resource.update} />
          <div class="grid pairs">
            <Leases id={id} />
            <Keys account={account} onChange={resource.update} />
            {(account.balance !== null || Number(account.purchased) !== 0) && <Credits id={id} />}
            {isAdmin && <Settings account={account} onChange={resource.update} />}
          </div>
        </>
      )}
    </Loaded>
  );
}
