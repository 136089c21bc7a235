import type { VNode } from 'preact';
import { formatTime } from '../format.ts';
import type { PolicyInForce } from '../policy.ts';
import { Badge } from '../ui/badge.tsx';
import { Card } from '../ui/card.tsx';
import { Loaded } from '../ui/states.tsx';
import { useApi } from '../use-api.ts';
import type { Overview } from './types.ts';

const STORES = { memory: 'Memory, lost at a restart', redis: 'Redis' };

export function Service({ store }: Pick<Overview, 'store'>): VNode {
  return (
    <Card title="Service">
      <Loaded from={useApi<PolicyInForce>('/policy')}>
        {({ hash, loadedAt, reloadError, ladder }) => (
          <>
            <dl class="facts">
              <dt>Store</dt>
              <dd>
                {STORES[store.kind]} <Badge tone={store.up ? 'good' : 'bad'}>{store.up ? 'up' : 'down'}</Badge>
              </dd>
              <dt>Policy</dt>
              <dd>
                <code>{hash}</code>, loaded {formatTime(loadedAt)}
              </dd>
              <dt>Tiers</dt>
              <dd>
                <a href="#/ladder">{ladder.tiers.map(({ name }) => name).join(', ')}</a>
              </dd>
            </dl>
            {reloadError && (
              <div class="notice warn" role="alert">
                <strong>The edit of {formatTime(reloadError.at)} is not in force.</strong>
                <pre>{reloadError.message}</pre>
              </div>
            )}
          </>
        )}
      </Loaded>
    </Card>
  );
}
