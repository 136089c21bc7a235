import { EventEmitter } from 'node:events';
import type { Redis } from 'ioredis';
import type { Bus } from '../types.ts';
import type { Keys } from './keys.ts';

export class RedisBus implements Bus {
  private readonly publisher: Redis;
  private readonly subscriber: Redis;
  private readonly keys: Keys;
  private readonly listeners = new EventEmitter().setMaxListeners(0);

  constructor(publisher: Redis, keys: Keys) {
    this.publisher = publisher;
    this.keys = keys;
    this.subscriber = publisher.duplicate({ lazyConnect: true, autoResubscribe: false });
    // The main connection reports the same faults.
    this.subscriber.on('error', () => {});
    this.subscriber.on('message', (channel: string, message: string) => this.listeners.emit(channel, message));
    this.subscriber.on('ready', () => void this.listenTo(this.listeners.eventNames() as string[]));
  }

  async publish(topic: string, message: string): Promise<void> {
    await this.publisher.publish(this.keys.channel(topic), message);
  }

  async subscribe(topic: string, listener: (message: string) => void): Promise<void> {
    const channel = this.keys.channel(topic);
    this.listeners.on(channel, listener);
    await this.listenTo([channel]);
  }

  close(): void {
    this.subscriber.disconnect();
  }

  /** A failure is made good when the connection is next ready. */
  private async listenTo(channels: string[]): Promise<void> {
    if (channels.length > 0) await this.subscriber.subscribe(...channels).catch(() => {});
  }
}
