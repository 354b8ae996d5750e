// What is left when a process dies during a bulk action.
import { expect, test } from '@jest/globals';
import { defineOperation, KeyRule, Status } from 'umbra-jobs';
import { idsOf } from './finding-contract.js';
import type { Open } from './gated-queue.js';

const CALLER = new URL('./fixtures/bulk-caller.js', import.meta.url);
/** Enough for three steps in a store, and more in a cluster. */
const IDS = Array.from({ length: 2100 }, (_, n) => `job ${n}`);
const KEYS = 50;
const FILTER = { family: 'batch' };

const work = defineOperation({ id: 'work', rule: (n: number) => new KeyRule(`${n % KEYS}`), run() {} });

export function testBulkCrashes(open: Open, liveAndDie: (program: string) => Promise<void>) {
  test.each([
    ['cancelAll', 'waiting', 'canceled'],
    ['retryAll', 'canceled', 'waiting'],
    ['removeAll', 'waiting', undefined],
  ])(
    '%s that is killed leaves each job changed or not, and a second call does the rest',
    async (action, before, after) => {
      const first = open().queue;
      await Promise.all(IDS.map((id, n) => first.enqueue(work, n, { id, ...FILTER })));
      if (before === 'canceled') await first.cancelAll(FILTER);
      await first.close();

      await liveAndDie(
        `import { actAndDie } from '${CALLER}'; await actAndDie(open, '${action}', ${JSON.stringify(FILTER)});`,
      );

      const { queue } = open({ operations: [work] });
      const sorted = async (filter: object) => (await idsOf(queue, { ...filter, limit: 500 })).sort();
      const counts = async () => Object.fromEntries(Object.entries(await queue.stats()).filter(([, jobs]) => jobs));
      const left = await sorted({ state: before });
      const changed = after ? await sorted({ state: after }) : [];
      expect([left.length > 0, left.length < IDS.length]).toEqual([true, true]);
      expect(await counts()).toEqual({ [before]: left.length, ...(after && { [after]: IDS.length - left.length }) });
      for (const filter of [{}, FILTER, { operation: work }])
        expect(await sorted(filter)).toEqual(after ? IDS.toSorted() : left);
      expect([...left, ...changed].sort()).toEqual(after ? IDS.toSorted() : left);

      expect(await queue[action](FILTER)).toBe(left.length);
      expect(await counts()).toEqual(after ? { [after]: IDS.length } : {});

      // Each goes behind all that are left in the line for its rule.
      const lasts = await Promise.all(Array.from({ length: KEYS }, (_, n) => queue.enqueue(work, n)));
      await queue.serve({ concurrency: KEYS });
      for (const job of lasts) expect(await job.join()).toBe(Status.OK_STATUS);
      expect((await queue.stats()).succeeded).toBe(KEYS + (after === 'waiting' ? IDS.length : 0));
    },
    60_000,
  );
}
