import type { VNode } from 'preact';
import { formatTime, formatUse } from '../format.ts';
import { useSession } from '../session.ts';
import { Badge } from '../ui/badge.tsx';
import { Card } from '../ui/card.tsx';
import { Gauge } from '../ui/gauge.tsx';
import { Empty, Loaded } from '../ui/states.tsx';
import { useApi } from '../use-api.ts';
import type { SharedLimit } from './types.ts';

interface Pool {
  readonly name: string;
  readonly downUntil: string | null;
}

function SharedGauge({ limit, count, value, used }: SharedLimit): VNode {
  const { currency } = useSession();
  if (Number(value) === 0) return <Gauge label={limit} share={1} text="blocked" />;
  const text = count === 'spend' ? formatUse(used, value, currency) : `${formatUse(used, value)} ${count}`;
  return <Gauge label={limit} share={Number(used) / Number(value)} text={text} />;
}

function PoolBadges({ pools }: { pools: readonly Pool[] }): VNode {
  return (
    <div class="row">
      {pools.map(({ name, downUntil }) => (
        <Badge key={name} tone={downUntil ? 'bad' : 'good'}>
          {name}: {downUntil ? `down until ${formatTime(downUntil)}` : 'up'}
        </Badge>
      ))}
    </div>
  );
}

export function SharedPools({ limits }: { limits: readonly SharedLimit[] }): VNode {
  const pools = useApi<{ items: Pool[] }>('/pools');
  const empty = limits.length === 0 && (
    <Empty title="No shared limits">
      A limit with <code>per: all</code> is counted across every account.
    </Empty>
  );
  return (
    <Card title="Shared pools">
      {limits.map((limit) => (
        <SharedGauge key={limit.limit} {...limit} />
      ))}
      <Loaded from={pools}>{({ items }) => (items.length > 0 ? <PoolBadges pools={items} /> : empty)}</Loaded>
    </Card>
  );
}
