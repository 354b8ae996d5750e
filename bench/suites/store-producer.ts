// A process that enqueues into a shared store when it is told to.
import { setTimeout } from 'node:timers/promises';
import { defineOperation } from 'umbra-jobs';
import { JobStore } from 'umbra-jobs/sqlite';
import { burst } from '../harness/comparison.js';

export interface Order {
  readonly file: string;
  readonly size: number;
  /** All jobs at once, or each a while after the result of the one before. */
  readonly pace: 'burst' | 'trickle';
}

const task = defineOperation({ id: 'task', run: (_: { n: number; sentAt?: string }) => {} });

async function produce({ file, size, pace }: Order): Promise<void> {
  await using store = new JobStore({ file, shared: true });
  if (pace === 'burst') return void (await burst(size, async (n) => (await store.enqueue(task, { n })).join()));
  for (let n = 0; n < size; n++) {
    // Uneven, so that the jobs come at every point between two looks of the server.
    await setTimeout((n * 17) % 50);
    await (await store.enqueue(task, { n, sentAt: String(process.hrtime.bigint()) })).join();
  }
}

process.on('message', (order: Order) => void produce(order).then(() => process.send?.('done')));
process.on('disconnect', () => process.exit());
process.send?.('ready');
