import type { VNode } from 'preact';
import { timelineOf } from '../activity/timeline.ts';
import { Chart } from '../chart.tsx';
import { formatCompact, formatCount, formatTotal } from '../format.ts';
import { useSession } from '../session.ts';
import { Stat } from '../ui/card.tsx';
import { Empty } from '../ui/states.tsx';
import type { Overview } from './types.ts';

const MINUTE_MS = 60_000;

const total = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0);

/** The period ends now, unless the browser's clock is so far off that some of the minutes would fall outside. */
function boundsOf(minutes: Overview['minutes'], period: number): [from: string, to: string] {
  const starts = minutes.map(({ at }) => Date.parse(at));
  const reach = (period - 1) * MINUTE_MS;
  const now = Math.floor(Date.now() / MINUTE_MS) * MINUTE_MS;
  const last = Math.max(...starts, Math.min(now, Math.min(...starts) + reach));
  return [new Date(last - reach).toISOString(), new Date(last + MINUTE_MS).toISOString()];
}

export function Traffic({ minutes, period }: { minutes: Overview['minutes']; period: number }): VNode {
  const { currency } = useSession();
  const { times, sums } = timelineOf(minutes, ...boundsOf(minutes, period), 1);
  const admitted = sums('requests');
  const refused = sums('refusals');
  const inShadow = total(sums('shadowRefusals'));
  const series = [
    { label: 'Admitted', values: admitted },
    { label: 'Refused', values: refused, tone: 'bad' as const },
  ];
  return (
    <>
      <div class="stats">
        <Stat label="Admitted" value={formatCount(total(admitted))} />
        <Stat
          label="Refused"
          value={formatCount(total(refused))}
          hint={inShadow > 0 && `and ${formatCount(inShadow)} in shadow`}
        />
        <Stat label="Tokens" value={formatCompact(total(sums('tokens')))} />
        <Stat label="Spend" value={formatTotal(total(sums('spend')), currency)} />
      </div>
      <div class="card">
        {minutes.length > 0 ? (
          <Chart title="Requests per minute" times={times} series={series} format={formatCompact} />
        ) : (
          <Empty title="No traffic in this period">Send a request through the gateway, and it appears here.</Empty>
        )}
      </div>
    </>
  );
}
