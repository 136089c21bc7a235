import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { accountPath, withQuery } from '../api.ts';
import { formatMoney } from '../format.ts';
import { useSession } from '../session.ts';
import { Card } from '../ui/card.tsx';
import { Empty, Loaded } from '../ui/states.tsx';
import { type Column, Table } from '../ui/table.tsx';
import { useApi } from '../use-api.ts';

interface Credit {
  readonly id: string;
  readonly kind: 'purchase' | 'grant' | 'refund';
  readonly amount: string;
  readonly endpoints?: readonly string[];
  readonly at: string;
}

const PAGE_SIZE = 20;
const DATE = new Intl.DateTimeFormat('en-US', { dateStyle: 'medium' });

export function Credits({ id }: { id: string }): VNode {
  const { currency } = useSession();
  const [cursors, setCursors] = useState<string[]>([]);
  const path = withQuery(accountPath(id, 'credits'), { limit: PAGE_SIZE, after: cursors.at(-1) });
  const credits = useApi<{ items: Credit[]; next: string | null }>(path);
  const next = credits.data?.next;
  const columns: Column<Credit>[] = [
    { title: 'Date', cell: ({ at }) => <span class="nowrap">{DATE.format(new Date(at))}</span> },
    { title: 'Kind', cell: ({ kind, endpoints }) => (endpoints ? `${kind} for ${endpoints.join(', ')}` : kind) },
    { title: 'Id', cell: (credit) => <code>{credit.id}</code> },
    {
      title: 'Amount',
      numeric: true,
      cell: ({ kind, amount }) => formatMoney(kind === 'refund' ? `-${amount}` : amount, currency),
    },
  ];
  const pager = (next || cursors.length > 0) && (
    <>
      <button
        type="button"
        class="small"
        disabled={cursors.length === 0}
        onClick={() => setCursors(cursors.slice(0, -1))}
      >
        Earlier
      </button>
      <button type="button" class="small" disabled={!next} onClick={() => next && setCursors([...cursors, next])}>
        Later
      </button>
    </>
  );
  return (
    <Card title="Credits" actions={pager}>
      <Loaded from={credits}>
        {({ items }) => (
          <div class="long-list">
            <Table
              label="Credits"
              columns={columns}
              rows={items}
              empty={<Empty title="No credits">Purchases, grants and refunds show here.</Empty>}
            />
          </div>
        )}
      </Loaded>
    </Card>
  );
}
