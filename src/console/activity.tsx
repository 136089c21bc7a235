import type { VNode } from 'preact';
import { Loading } from './ui/states.tsx';

export function ActivityPage(_props: { id: string }): VNode {
  return <Loading />;
}
