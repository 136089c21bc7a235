import type { VNode } from 'preact';
import { Loading } from './ui/states.tsx';

export function LadderPage(): VNode {
  return <Loading />;
}
