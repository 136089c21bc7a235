import { Cluster, Command, type Redis } from 'ioredis';
import type { Client, Connection } from './connection.ts';

/** A field of a hash that must reach the replicas. */
export interface Written {
  readonly home: string;
  readonly key: string;
  readonly field: string;
}

interface Round {
  readonly writes: Written[];
  readonly replicas: Promise<number[]>;
}

const MOST_PER_ROUND = 1_000;
const MARK_MS = 1_000;

/**
 * Waits until replicas have a write. WAIT blocks its connection, so this has its own, and those who arrive
 * during one WAIT share the next.
 */
export class Replication {
  private readonly connection: Connection;
  private readonly needed: number;
  private last: Promise<unknown> = Promise.resolve();
  private next: Round | undefined;

  constructor(main: Connection, needed: number) {
    this.connection = main.duplicate();
    this.needed = needed;
  }

  /** Rejects within `withinMs` unless enough replicas have it. */
  async confirm(written: Written, withinMs: number): Promise<void> {
    const replicas = await this.connection.call(async (client) => {
      this.next ??= this.plan(client);
      const { writes, replicas } = this.next;
      if (writes.length >= MOST_PER_ROUND) throw new Error("Too many credits are waiting for Redis's replicas.");
      const index = writes.push(written) - 1;
      return (await replicas)[index] ?? 0;
    }, withinMs);
    if (replicas < this.needed) {
      throw new Error(
        `The credit reached ${replicas} of the ${this.needed} Redis replicas that it must. Send it again.`,
      );
    }
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private plan(client: Client): Round {
    const writes: Written[] = [];
    const replicas = this.last.then(() => {
      this.next = undefined;
      return this.countReplicas(client, writes);
    });
    this.last = replicas.catch(() => {});
    return { writes, replicas };
  }

  /**
   * WAIT covers only its own connection's writes, hence a mark, which replicas get after all that came before it.
   * The field is read on the same socket, as a failover may have lost it. A node that reconnects fails them all.
   */
  private async countReplicas(client: Client, writes: Written[]): Promise<number[]> {
    const mark = (to: Client, { home }: Written): Promise<unknown> => to.set(`${home}replicated`, '', 'PX', MARK_MS);
    // This follows a slot that has moved.
    if (client instanceof Cluster) await Promise.all(writes.map((each) => mark(client, each)));
    const nodes = writes.map(({ key }) => primaryOf(client, key));
    const present = writes.map(async (each, at) => {
      const node = nodes[at] as Redis;
      return (await Promise.all([node.hexists(each.key, each.field), mark(node, each)]))[0];
    });
    // A third of the deadline leaves time for the round before.
    const waitMs = Math.ceil(this.connection.timeoutMs / 3);
    const waits = new Map([...new Set(nodes)].map((node) => [node, node.wait(this.needed, waitMs)]));
    return Promise.all(
      nodes.map(async (node, at) => {
        const [isPresent, replicas = 0] = await Promise.all([present[at], waits.get(node)]);
        return isPresent ? replicas : 0;
      }),
    );
  }
}

function primaryOf(client: Client, key: string): Redis {
  if (!(client instanceof Cluster)) return client;
  const address = client.slots[Number(new Command('get', [key]).getSlot())]?.[0];
  const node = client.nodes('master').find(({ options }) => `${options.host}:${options.port}` === address);
  if (!node) throw new Error("The account's Cluster shard has no primary.");
  return node;
}
