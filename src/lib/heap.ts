import { constants, type NodeGCPerformanceDetail, type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';

const MIB = 1024 ** 2;
/** Both halves. Node 24 would let it grow to 128 MiB. */
const YOUNG_BYTES = 24 * MIB;
/** Below this, a full collection would cost more than the memory that it frees. */
const OLD_BYTES = 48 * MIB;
/** How far a larger old generation may outgrow what is live. V8 would allow 300. */
const LEAST_GROWTH_PERCENT = 30;

const [setFactor, setPercent] = [setterOf('semi-space-growth-factor'), setterOf('heap-growing-percent')];

/** A size is undefined where Node's own flags decide. */
export interface HeapPlan {
  readonly youngBytes: number | undefined;
  readonly oldBytes: number | undefined;
}

/** `limitBytes` is the container's limit, or 0 without one. */
export function planHeap(flags: string, limitBytes: number): HeapPlan {
  const given = (names: RegExp): boolean => names.test(flags.replaceAll('_', '-'));
  const limit = limitBytes || Infinity;
  return {
    youngBytes: given(/--[a-z-]*(semi-space|minor-ms|max-heap-size)/) ? undefined : Math.min(YOUNG_BYTES, limit / 16),
    oldBytes: given(/--heap-growing-percent/) ? undefined : Math.min(OLD_BYTES, limit / 4),
  };
}

function ownPlan(): HeapPlan {
  if (process.versions.bun) return { youngBytes: undefined, oldBytes: undefined };
  return planHeap([...process.execArgv, process.env.NODE_OPTIONS].join(' '), process.constrainedMemory() ?? 0);
}

/** Loading code is no sign that the heap is too small. Call it as early as it is known that a server will start. */
export function holdHeap(): void {
  const { youngBytes, oldBytes } = ownPlan();
  if (youngBytes) setFactor(1);
  if (oldBytes) setPercent(LEAST_GROWTH_PERCENT);
}

/**
 * Keeps a server's heap near what is live, from before `start` until the process ends. V8 reads its largest sizes
 * only as it starts, but its rates of growth each time that it grows, so those are steered after each collection.
 */
export async function withSmallHeap<Started>(start: () => Promise<Started>): Promise<Started> {
  const { youngBytes, oldBytes } = ownPlan();
  if (!youngBytes && !oldBytes) return start();
  const steerOld = (): void => {
    if (!oldBytes) return;
    const percent = Math.round(100 * (oldBytes / getHeapStatistics().used_heap_size - 1));
    setPercent(Math.max(LEAST_GROWTH_PERCENT, percent));
  };
  holdHeap();
  const started = await start();
  new PerformanceObserver((list) => {
    if (youngBytes) setFactor(2 * youngCapacity() <= youngBytes ? 2 : 1);
    if (list.getEntries().some(isFull)) steerOld();
  }).observe({ entryTypes: ['gc'] });
  return started;
}

function setterOf(flag: string): (value: number) => void {
  let current: number | undefined;
  return (value) => {
    if (value !== current) setFlagsFromString(`--${flag}=${value}`);
    current = value;
  };
}

/** Twice the half in use, since V8 frees the other while idle. */
function youngCapacity(): number {
  const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space');
  return young ? 2 * (young.space_used_size + young.space_available_size) : 0;
}

function isFull({ detail }: PerformanceEntry & { detail?: NodeGCPerformanceDetail }): boolean {
  return detail?.kind === constants.NODE_PERFORMANCE_GC_MAJOR;
}
