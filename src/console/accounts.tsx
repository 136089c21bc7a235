import type { VNode } from 'preact';
import { Loading } from './ui/states.tsx';

export function AccountsPage(): VNode {
  return <Loading />;
}
