import type { VNode } from 'preact';
import { accountPath, withQuery } from '../api.ts';
import { formatCount } from '../format.ts';
import { Card } from '../ui/card.tsx';
import { Empty } from '../ui/states.tsx';
import { type Column, Table } from '../ui/table.tsx';
import type { Overview } from './types.ts';

interface Place {
  readonly name: string;
  readonly count: number;
  readonly path: string;
}

interface RankingProps {
  readonly title: string;
  readonly of: 'Limit' | 'Account';
  readonly by: 'Requests' | 'Refusals';
  readonly places: readonly Place[];
}

function Ranking({ title, of, by, places }: RankingProps): VNode {
  const columns: Column<Place>[] = [
    { title: of, cell: ({ name, path }) => <a href={`#${path}`}>{name}</a> },
    { title: by, numeric: true, cell: ({ count }) => formatCount(count) },
  ];
  const empty = <Empty title={`No ${by.toLowerCase()}`} />;
  return (
    <Card title={title}>
      <Table label={title} columns={columns} rows={places} rowKey={({ name }) => name} empty={empty} />
    </Card>
  );
}

export function Rankings({ refusalsByLimit, busiest, mostRefused }: Overview): VNode {
  const limits = refusalsByLimit.map(({ limit, refusals }) => ({
    name: limit,
    count: refusals,
    path: withQuery('/logs', { limitName: limit }),
  }));
  const busy = busiest.map(({ account, requests }) => ({
    name: account,
    count: requests,
    path: accountPath(account, 'activity'),
  }));
  const refused = mostRefused.map(({ account, refusals }) => ({
    name: account,
    count: refusals,
    path: accountPath(account, 'logs'),
  }));
  return (
    <div class="grid">
      <Ranking title="Refusals by limit" of="Limit" by="Refusals" places={limits} />
      <Ranking title="Busiest accounts" of="Account" by="Requests" places={busy} />
      <Ranking title="Most refused accounts" of="Account" by="Refusals" places={refused} />
    </div>
  );
}
