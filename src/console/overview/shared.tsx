import type { VNode } from 'preact';
import { formatCount, formatMoney, formatTime, formatUse } from '../format.ts';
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

const IN_SHADOW = 'In shadow, so it refuses nothing.';

function SharedGauge({ limit, count, value, used, split, shadow }: SharedLimit): VNode {
  const { currency } = useSession();
  const gauge = (share: number, text: string, note?: string): VNode => (
    <Gauge label={limit} share={share} text={text} hint={[note, shadow && IN_SHADOW].filter(Boolean).join(' ')} />
  );
  if (Number(value) === 0) return gauge(1, 'blocked');
  // A split limit's counters are known only from requests, and one that none has met lately may well be full.
  if (split && Number(used) === 0) {
    const most = count === 'spend' ? formatMoney(value, currency) : `${formatCount(Number(value))} ${count}`;
    return gauge(0, `${most} in each counter`, 'No use was recorded in the last 2 minutes.');
  }
  const text = count === 'spend' ? formatUse(used, value, currency) : `${formatUse(used, value)} ${count}`;
  const note = split ? 'The fullest counter that a request met in the last 2 minutes.' : undefined;
  return gauge(Number(used) / Number(value), text, note);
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
