import type { VNode } from 'preact';
import { formatCount, formatMoney, formatTime } from '../format.ts';
import { useSession } from '../session.ts';
import { Badge } from '../ui/badge.tsx';
import { Card } from '../ui/card.tsx';
import { Gauge } from '../ui/gauge.tsx';
import { Empty } from '../ui/states.tsx';
import { useApi } from '../use-api.ts';
import type { SharedLimit } from './types.ts';

interface Pool {
  readonly name: string;
  readonly downUntil: string | null;
}

function SharedGauge({ limit, count, value, used }: SharedLimit): VNode {
  const { currency } = useSession();
  const show = (amount: number | string): string =>
    count === 'spend' ? formatMoney(amount, currency) : formatCount(Number(amount));
  const unit = count === 'spend' ? '' : ` ${count}`;
  if (Number(value) === 0) return <Gauge label={limit} share={1} text="blocked" />;
  return <Gauge label={limit} share={Number(used) / Number(value)} text={`${show(used)} of ${show(value)}${unit}`} />;
}

export function SharedPools({ limits }: { limits: readonly SharedLimit[] }): VNode {
  const pools = useApi<{ items: Pool[] }>('/pools').data?.items ?? [];
  return (
    <Card title="Shared pools">
      {limits.map((limit) => (
        <SharedGauge key={limit.limit} {...limit} />
      ))}
      {pools.length > 0 && (
        <div class="row">
          {pools.map(({ name, downUntil }) => (
            <Badge key={name} tone={downUntil ? 'bad' : 'good'}>
              {name}: {downUntil ? `down until ${formatTime(downUntil)}` : 'up'}
            </Badge>
          ))}
        </div>
      )}
      {limits.length + pools.length === 0 && (
        <Empty title="No shared limits">
          A limit with <code>per: all</code> is counted across every account.
        </Empty>
      )}
    </Card>
  );
}
