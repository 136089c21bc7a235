import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { formatMinute } from '../format.ts';
import { useSession } from '../session.ts';
import { Card } from '../ui/card.tsx';
import { Empty } from '../ui/states.tsx';
import { type Column, Table } from '../ui/table.tsx';
import { NewKey } from './new-key.tsx';
import { RevokeKey } from './revoke-key.tsx';
import type { AccountProps, Key } from './types.ts';

const COLUMNS: Column<Key>[] = [
  { title: 'Name', cell: ({ id }) => id },
  {
    title: 'Created',
    cell: ({ createdAt, declared }) => (createdAt ? formatMinute(createdAt) : declared ? 'In the policy' : null),
  },
];

export function Keys({ account, onChange }: AccountProps): VNode {
  const isAdmin = useSession().role === 'admin';
  const [doomed, setDoomed] = useState<Key>();
  const list = useRef<HTMLDivElement>(null);
  const revoke: Column<Key> = {
    title: 'Action',
    numeric: true,
    cell: (key) => (
      <button type="button" class="small danger" aria-label={`Revoke ${key.id}`} onClick={() => setDoomed(key)}>
        Revoke
      </button>
    ),
  };
  // The button that had the focus has gone.
  const revoked = (): void => list.current?.focus();
  return (
    <Card title="Keys">
      <div class="long-list" ref={list} tabIndex={-1}>
        <Table
          label="Keys"
          columns={isAdmin ? [...COLUMNS, revoke] : COLUMNS}
          rows={account.keys}
          rowKey={({ id }) => id}
          empty={<Empty title="No keys" />}
        />
      </div>
      {isAdmin && <NewKey account={account} onChange={onChange} />}
      {doomed && (
        <RevokeKey
          account={account}
          onChange={onChange}
          id={doomed.id}
          hasSecret={doomed.sha256 !== undefined}
          onRevoked={revoked}
          onClose={() => setDoomed(undefined)}
        />
      )}
    </Card>
  );
}
