// A loop over the pages of `list` meets once each job that stays in the state, and ends.
import { describe, expect, test } from '@jest/globals';
import { defineOperation, KeyRule } from 'umbra-jobs';
import { eventually } from '../redis/harness.js';

const HOUR = 3_600_000;
const NAMES = Array.from({ length: 9 }, (_, n) => `job ${n}`);
const rule = ({ key }: any) => (key === undefined ? undefined : new KeyRule(key));

/** It ends as its input says, or else runs until it is cancelled. */
function run({ ends }: any, { signal }: any) {
  if (ends === 'failed') throw new Error('No');
  return ends ? undefined : new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
}

const work = defineOperation({ id: 'work', rule, run });
const other = defineOperation({ id: 'other', rule, run });

/** The ids that the loop met. */
async function loop(queue, options: object, visit: (job: any) => unknown = () => {}) {
  const met: string[] = [];
  let after: string | undefined;
  do {
    const page = await queue.list({ limit: 2, ...options, after });
    for (const job of page.jobs) {
      met.push(job.id);
      await visit(job);
    }
    if (met.length > 100) throw new Error(`The loop does not end: ${met.join()}`);
    after = page.next;
  } while (after !== undefined);
  return met;
}

export function testPaging(open: (options?: any, managerOptions?: any) => any) {
  const openQueue = () => open({ operations: [work, other] }, { concurrency: 100, onError() {} }).queue;

  async function addIn(state: string, queue, id: string, operation = work, options = {}) {
    const ends = state === 'failed' || state === 'succeeded' ? state : undefined;
    const delay = state === 'sleeping' || state === 'canceled' ? HOUR : 0;
    const key = state === 'waiting' ? 'k' : undefined;
    const job = await queue.enqueue(operation, { ends, key }, { id, delay, ...options });
    if (state === 'canceled') await job.cancel();
    if (ends || state === 'canceled') await job.join();
    if (state === 'running') await eventually(async () => (await loop(queue, { state, limit: 100 })).includes(id));
    return job;
  }

  describe('a loop over pages', () => {
    test.each(['waiting', 'sleeping', 'running', 'succeeded', 'failed', 'canceled', undefined])(
      'of the state %s ends while jobs keep entering it',
      async (state) => {
        const queue = openQueue();
        if (state && state !== 'waiting') await queue.serve({ concurrency: 100 });
        const add = (id: string, operation = work, options = {}) =>
          addIn(state ?? 'waiting', queue, id, operation, options);
        for (const name of NAMES.slice(0, 4)) await add(name);
        await add('foreign', other);
        // It is the last in line, and the last that is due, so that the newcomers go before it.
        await add(NAMES[4]!, work, { priority: 50, ...(state === 'sleeping' && { delay: 2 * HOUR }) });
        let count = 0;
        const met = await loop(queue, { state, operation: work }, () => add(`new ${String(count++).padStart(3, '0')}`));
        expect(met.filter((id) => !id.startsWith('new')).sort()).toEqual(NAMES.slice(0, 5));
        expect(new Set(met).size).toBe(met.length);
        await queue.close({ timeout: 0 });
      },
      30_000,
    );

    test.each(['failed', undefined])('of the state %s retries once each job that fails again', async (state) => {
      const queue = openQueue();
      await queue.serve();
      for (const name of NAMES) await addIn('failed', queue, name);
      const met = await loop(queue, { state }, (job) => job.retry().then(() => job.join()));
      expect(met.sort()).toEqual(NAMES);
    });

    test.each([
      ['waiting', 'cancel'],
      ['waiting', 'remove'],
      [undefined, 'cancel'],
      [undefined, 'remove'],
    ])('of the state %s can %s a whole line for one rule', async (state, action) => {
      const queue = openQueue();
      for (const name of NAMES) await addIn('waiting', queue, name);
      const met = await loop(queue, { state }, (job) => job[action]());
      expect([met[0], met.toSorted()]).toEqual([NAMES[0], NAMES]);
      expect(await queue.stats()).toMatchObject({ waiting: 0 });
    });

    test('meets no job twice that moves up its line', async () => {
      const queue = openQueue();
      const jobs: any[] = [];
      for (const name of NAMES) jobs.push(await addIn('waiting', queue, name));
      const met = await loop(queue, { state: 'waiting' }, ({ id }) => id === NAMES[3] && jobs[0].cancel());
      expect(met.sort()).toEqual(NAMES);
    });

    test('of all states meets the jobs that are retried before their turn', async () => {
      const queue = openQueue();
      const jobs: any[] = [];
      for (const name of NAMES) jobs.push(await addIn('canceled', queue, name));
      let count = 0;
      const met = await loop(queue, {}, () => ++count === 3 && Promise.all(jobs.map((job) => job.retry())));
      expect(met.sort()).toEqual(NAMES);
    });

    test('gives the same page for the same cursor, also after a restart', async () => {
      const first = openQueue();
      for (const [n, name] of NAMES.entries()) await addIn('sleeping', first, name, work, { delay: (n + 1) * HOUR });
      const page = (queue, after?: string) => queue.list({ state: 'sleeping', limit: 3, after });
      const { next } = await page(first);
      const pages = [await page(first, next), await page(first, next)];
      await first.close();
      pages.push(await page(openQueue(), pages[0].next));
      expect(pages.map(({ jobs }) => jobs.map(({ id }) => id))).toEqual([
        NAMES.slice(3, 6),
        NAMES.slice(3, 6),
        NAMES.slice(6),
      ]);
    });
  });
}
