import { EventEmitter } from 'node:events';
import type { Bus } from '../types.ts';
import type { Connection } from './connection.ts';
import type { Keys } from './keys.ts';

const HEARTBEAT_MS = 1_000;
const LONGEST_SILENCE_MS = 2_000;

export class RedisBus implements Bus {
  private readonly publisher: Connection;
  private readonly keys: Keys;
  private readonly listeners = new EventEmitter().setMaxListeners(0);
  private subscriber: Connection | undefined;
  private heartbeat: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(publisher: Connection, keys: Keys) {
    this.publisher = publisher;
    this.keys = keys;
  }

  async publish(topic: string, message: string): Promise<void> {
    await this.publisher.call((client) => client.publish(this.keys.channel(topic), message));
  }

  async subscribe(topic: string, listener: (message: string) => void): Promise<void> {
    if (this.closed) return;
    this.listeners.on(this.keys.channel(topic), listener);
    this.subscriber ??= this.openSubscriber();
    await this.listen();
  }

  close(): void {
    this.closed = true;
    clearInterval(this.heartbeat);
    void this.subscriber?.close();
  }

  private openSubscriber(): Connection {
    const subscriber = this.publisher.duplicate(Math.min(this.publisher.timeoutMs, LONGEST_SILENCE_MS));
    subscriber.client.on('message', (channel: string, message: string) => this.listeners.emit(channel, message));
    subscriber.client.on('ready', () => void this.listen());
    // A socket that only listens would never notice that its server is gone. Subscribing again changes nothing.
    this.heartbeat = setInterval(() => void this.listen(), HEARTBEAT_MS).unref();
    return subscriber;
  }

  /** A failure is made good by the next heartbeat. */
  private async listen(): Promise<void> {
    const channels = this.listeners.eventNames() as string[];
    await this.subscriber?.call((client) => client.subscribe(...channels)).catch(() => {});
  }
}
