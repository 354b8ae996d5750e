import { expect, jest, test } from '@jest/globals';
import { JobManager } from 'umbra-jobs';
import { JobStore } from 'umbra-jobs/sqlite';
import { ThreadPool } from 'umbra-jobs/threads';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { z } from 'zod';
import { until } from '../operations/harness.js';
import { whereAmI } from '../queue/fixtures/operations.js';
import { asleep, endOf } from '../queue/workflow-world.js';

const OPERATIONS = new URL('../queue/fixtures/operations.js', import.meta.url);

async function serve(operations, options = {}) {
  const store = new JobStore({ file: ':memory:', operations, manager: new JobManager({ onError() {} }) });
  await store.serve(options);
  return store;
}

test('a workflow cannot be a job that is not stored, and the error names the store for tests', () => {
  const order = defineWorkflow({ id: 'order', run() {} });
  expect(() => order.createJob()).toThrow("new JobStore({ file: ':memory:' })");
});

test("it has an operation's fields, and its progress outlasts a sleep", async () => {
  const order = defineWorkflow({
    id: 'order',
    input: z.object({ at: z.string().transform((text) => new Date(text)) }),
    name: ({ at }) => `Order of ${at.getUTCFullYear()}`,
    family: 'shop',
    async run({ at }, { beginTask, worked }, { waitFor }) {
      beginTask('Ordering', 2);
      worked(1);
      await waitFor('go');
      return at.getUTCMonth();
    },
  });
  await using store = await serve([order]);
  await expect(store.enqueue(order, { at: 1 } as never)).rejects.toMatchObject({ code: 'ERR_INVALID_INPUT' });
  const job = await store.enqueue(order, { at: '2026-03-01' });
  await asleep(job);
  expect(await job.inspect()).toMatchObject({
    name: 'Order of 2026',
    families: ['shop'],
    progress: { total: 2, worked: 1 },
  });
  await job.send('go');
  expect(await endOf(job)).toBe(2);
});

test('it stays on the event loop while its children go to the pool', async () => {
  const order = defineWorkflow({ id: 'order', run: (_input, _monitor, { child }) => child('where', whereAmI) });
  await using pool = new ThreadPool({ module: OPERATIONS, maxThreads: 1 });
  await using store = await serve([order, whereAmI], { pool });
  expect(await endOf(await store.enqueue(order))).toMatchObject({ isMainThread: false });
});

test('a test can skip its days with fake timers', async () => {
  jest.useFakeTimers();
  const times: number[] = [];
  const remind = defineWorkflow({
    id: 'remind',
    async run(_input, _monitor, { step, sleep }) {
      for (const day of [1, 2, 3]) {
        await sleep(`day ${day}`, 86_400_000);
        await step(`mail ${day}`, () => times.push(Date.now()));
      }
    },
  });
  await using store = await serve([remind]);
  const start = Date.now();
  await store.enqueue(remind);
  await jest.advanceTimersByTimeAsync(3 * 86_400_000 + 1000);
  await until(() => times.length === 3);
  expect(times.map((time) => Math.round((time - start) / 86_400_000))).toEqual([1, 2, 3]);
  jest.useRealTimers();
});

test.each([
  ['calls', '100000 calls', ({ sleep }) => Promise.all(Array.from({ length: 100_001 }, (_, n) => sleep(`${n}`, 1)))],
  [
    'bytes',
    '128 MiB',
    async ({ step }) => {
      for (let n = 0; ; n++) await step(`${n}`, () => 'x'.repeat(1_000_000));
    },
  ],
])(
  'passing the limit on its %s is a fault',
  async (_, limit, run) => {
    const endless = defineWorkflow({
      id: 'endless',
      run: (_input, _monitor, context) => run(context).catch(() => 'caught'),
    });
    await using store = await serve([endless]);
    expect(await endOf(await store.enqueue(endless))).toMatchObject({
      code: 'ERR_TOO_LARGE',
      message: expect.stringContaining(limit),
    });
  },
  30_000,
);
