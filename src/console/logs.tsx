import type { VNode } from 'preact';
import { Loading } from './ui/states.tsx';

export function LogsPage(_props: { account?: string }): VNode {
  return <Loading />;
}
