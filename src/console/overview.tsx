import type { VNode } from 'preact';
import { Loading } from './ui/states.tsx';

export function OverviewPage(): VNode {
  return <Loading />;
}
