import type { Dimension, Limit, Subject } from '../policy/types.ts';
import { escapeName } from '../store/terms.ts';

// Counter names are part of the stored format.
const COUNT_LETTERS = { requests: 'r', tokens: 't', slots: 's', spend: 'm' } as const;
const DIMENSION_LETTERS = { account: '', key: 'k', model: 'm', endpoint: 'e', modality: 'o', pool: 'p' } as const;

const stems = new WeakMap<Limit, string>();

/** A limit keeps its counter through a change of value, and gets a new one with another count, window or `per`. */
export function counterOf(limit: Limit, keyId: string | undefined, subject: Partial<Subject>): string {
  let counter = stems.get(limit);
  if (counter === undefined) {
    const { name, count, window, per } = limit;
    const span = window.kind === 'rolling' ? window.ms : window.kind === 'calendar' ? window.unit : '';
    counter = `${escapeName(name)}/${COUNT_LETTERS[count]}${span}/${per.map((each) => DIMENSION_LETTERS[each]).join('')}`;
    stems.set(limit, counter);
  }
  for (const dimension of limit.per) {
    if (dimension !== 'account') counter += `:${escapeName((dimension === 'key' ? keyId : subject[dimension]) ?? '')}`;
  }
  return counter;
}

/** The parts of a request that choose among a limit's counters. */
export function splitsOf(limit: Limit): (keyof Subject)[] {
  return limit.per.filter((each: Dimension): each is keyof Subject => each !== 'account' && each !== 'key');
}
