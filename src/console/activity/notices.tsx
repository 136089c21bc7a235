/** What the pages say where an empty chart or log would pass for a lack of traffic. */
import type { VNode } from 'preact';
import type { ApiFailure } from '../api.ts';
import { formatMinute } from '../format.ts';
import { useSession } from '../session.ts';
import { Card } from '../ui/card.tsx';
import { Empty } from '../ui/states.tsx';

export interface Period {
  readonly from: string;
  readonly to: string;
}

export function isActivityOff(error: ApiFailure | undefined): boolean {
  return error?.status === 404 && error.message.includes('--no-activity');
}

export function ActivityOff({ title }: { title: string }): VNode {
  const isAdmin = useSession().role === 'admin';
  return (
    <Card title={title}>
      <Empty title="Activity is not recorded">
        Limits still apply.
        {isAdmin && (
          <>
            {' '}
            Start without <code class="nowrap">--no-activity</code> to see traffic and refusals.
          </>
        )}
      </Empty>
    </Card>
  );
}

interface IncompleteProps {
  /** An older replica, which can answer during an upgrade, gives none. */
  readonly periods: readonly Period[] | undefined;
  /** The totals are whole, and only what is said of each account may not be. */
  readonly hasTotals?: boolean;
}

export function Incomplete({ periods = [], hasTotals }: IncompleteProps): VNode | null {
  const isAdmin = useSession().role === 'admin';
  const [first, last] = [periods[0], periods.at(-1)];
  if (!first || !last) return null;
  return (
    <p class="notice warn">
      <span>
        Activity ran out of room {first !== last && 'at times '}between {formatMinute(first.from)} and{' '}
        {formatMinute(last.to)}.{' '}
        {hasTotals ? "Accounts' counts for that time may be too low." : 'A gap there may be traffic that was not kept.'}
        {isAdmin && (
          <>
            {' '}
            Raise <code class="nowrap">--max-activity-bytes</code> to keep it all.
          </>
        )}
      </span>
    </p>
  );
}
