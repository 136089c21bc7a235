import type { VNode } from 'preact';
import { accountPath, withQuery } from '../api.ts';
import { formatDate, formatMoney } from '../format.ts';
import { useSession } from '../session.ts';
import { Card } from '../ui/card.tsx';
import { type Page, Pager, usePaging } from '../ui/pager.tsx';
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

export function Credits({ id }: { id: string }): VNode {
  const { currency } = useSession();
  const paging = usePaging(id);
  const path = withQuery(accountPath(id, 'credits'), { limit: PAGE_SIZE, after: paging.after });
  const credits = useApi<Page<Credit>>(path);
  const columns: Column<Credit>[] = [
    { title: 'Date', cell: ({ at }) => <span class="nowrap">{formatDate(at)}</span> },
    { title: 'Kind', cell: ({ kind, endpoints }) => (endpoints ? `${kind} for ${endpoints.join(', ')}` : kind) },
    { title: 'Id', cell: (credit) => <code>{credit.id}</code> },
    {
      title: 'Amount',
      numeric: true,
      cell: ({ kind, amount }) => formatMoney(kind === 'refund' ? `-${amount}` : amount, currency),
    },
  ];
  return (
    <Card title="Credits" actions={<Pager paging={paging} next={credits.data?.next ?? null} />}>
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
