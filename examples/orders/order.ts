import { setTimeout } from 'node:timers/promises';
import { defineOperation } from 'umbra-jobs';
import { defineWorkflow } from 'umbra-jobs/workflows';
import type { Bank } from './bank.js';

export interface Order {
  readonly items: readonly string[];
  /** How long the order waits for its approval. */
  readonly patienceMs: number;
}

const PARTS = 10;
const PART_MS = Number(process.env.ORDERS_PART_MS ?? 500);

/** Pretends to pack an item. There are no unicorns in stock. */
export const pack = defineOperation({
  id: 'pack',
  name: (item: string) => `Pack the ${item}`,
  async run(item, monitor) {
    monitor.beginTask('Packing', PARTS);
    for (let part = 0; part < PARTS; part++) {
      await setTimeout(PART_MS, undefined, { signal: monitor.signal });
      monitor.worked(1);
    }
    if (item === 'unicorn') throw new Error('The unicorn is out of stock');
    return `a parcel with the ${item}`;
  },
});

export function defineOrder(bank: Bank) {
  return defineWorkflow({
    id: 'order',
    name: ({ items }: Order) => `Order of ${items.join(', ')}`,
    retry: { attempts: 3 },
    async run({ items, patienceMs }, _monitor, { id, step, waitFor, child }) {
      // A kill between the payment and the storing of this step runs it again. The bank then knows its key.
      await step('charge', ({ key }) => bank.book(key, `Charged ${id}`));
      try {
        await waitFor('approved', { timeout: patienceMs });
        return await Promise.all(items.map((item, n) => child(`pack ${n + 1}`, pack, item)));
      } catch (error) {
        // For a timeout, a failed child or a cancel. Stopping the process never leads here.
        await step('refund', ({ key }) => bank.book(key, `Refunded ${id}`));
        throw error;
      }
    },
  });
}
