import { unregisteredAccount } from '../terms.ts';
import type { Collection } from '../types.ts';

export const FORMAT_VERSION = 1;
export const DEFAULT_PREFIX = 'tiergate';

/** Part of the stored format, like the hash below: changing either strands every account. */
const PARTITIONS = 256;

/**
 * Every key starts with a home, `PREFIX:1:{TAG}:`. The tag is the number of a partition, or `shared`. Redis Cluster
 * hashes only the first braces, so an account's keys share a slot whatever its id contains, and share it with the
 * partition's set of due leases, which lets a lease end without traffic from its account.
 */
export class Keys {
  readonly homes: readonly string[];
  readonly sharedHome: string;
  private readonly base: string;

  constructor(prefix: string = DEFAULT_PREFIX) {
    if (!/^[\w.:-]{1,64}$/.test(prefix)) {
      throw new Error(`The Redis prefix "${prefix}" must be 1 to 64 letters, digits, or any of _ . : -`);
    }
    this.base = `${prefix}:${FORMAT_VERSION}:`;
    this.homes = Array.from({ length: PARTITIONS }, (_, partition) => `${this.base}{${partition}}:`);
    this.sharedHome = `${this.base}{shared}:`;
  }

  homeOf(account: string): string {
    // 32-bit FNV-1a over UTF-16 code units.
    let hash = 0x811c9dc5;
    for (let at = 0; at < account.length; at++) hash = Math.imul(hash ^ account.charCodeAt(at), 0x01000193);
    return this.homes[((hash ^ (hash >>> 16)) >>> 0) % PARTITIONS] as string;
  }

  /** A key's record sits with the account that it has while unregistered, so that one script sees both. */
  homeOfRecord(collection: Collection, id: string): string {
    if (collection === 'pools') return this.sharedHome;
    return this.homeOf(collection === 'keys' ? unregisteredAccount(id) : id);
  }

  homesOf(collection: Collection): readonly string[] {
    return collection === 'pools' ? [this.sharedHome] : this.homes;
  }

  channel(topic: string): string {
    return `${this.base}${topic}`;
  }
}
