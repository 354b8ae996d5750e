// Lists that are too long for one query, and the index of families.
import { expect, test } from '@jest/globals';
import { defineOperation, Job } from 'umbra-jobs';
import { idsOf } from '../queue/finding-contract.js';
import { newFile, openStore, sql, until } from './harness.js';

const [common, rare] = ['common', 'rare'].map((id) => defineOperation({ id, run() {} }));

test('each mix of filters and order gives its jobs, whichever index it follows', async () => {
  const store = openStore({ file: newFile() });
  const jobs = Array.from({ length: 5000 }, (_, n) => ({
    id: `job ${n}`,
    operation: n % 97 === 0 ? 'rare' : 'common',
    family: n % 89 === 0 ? 'few' : 'many',
    priority: n % 4 === 0 ? Job.BUILD : Job.SHORT,
    state: n % 71 === 0 ? 'canceled' : 'waiting',
    isMoved: n % 71 !== 0 && n % 3 === 0,
  }));
  const handles = await Promise.all(
    jobs.map(({ id, operation, family, priority }) =>
      store.enqueue(operation === 'rare' ? rare! : common!, undefined, { id, family, priority }),
    ),
  );
  await Promise.all(handles.map((job, n) => (jobs[n]!.isMoved || jobs[n]!.state === 'canceled') && job.cancel()));
  await Promise.all(handles.map((job, n) => jobs[n]!.isMoved && job.retry()));
  const inLine = jobs.toSorted((a, b) => a.priority - b.priority || Number(a.isMoved) - Number(b.isMoved));

  for (const state of [undefined, 'waiting', 'canceled'])
    for (const filter of [
      {},
      { operation: 'rare' },
      { family: 'few' },
      { family: 'many', operation: 'rare' },
      { family: 'many', operation: 'common' },
    ])
      for (const order of [undefined, 'newest']) {
        const search = 'family' in filter ? '1' : undefined;
        const all = order ? jobs.toReversed() : state === 'waiting' ? inLine : jobs;
        const fields = Object.entries({ ...filter, ...(state && { state }) });
        const expected = all
          .filter((job) => fields.every(([field, value]) => job[field] === value) && job.id.includes(search ?? ''))
          .map(({ id }) => id);
        const query = { ...filter, state, search, order, limit: Math.ceil((expected.length + 1) / 3) };
        expect([query, (await idsOf(store, query)).join()]).toEqual([query, expected.join()]);
      }
}, 60_000);

test('the families of a job go when it is removed, also after a retry and by retention', async () => {
  const file = newFile();
  const store = openStore({ file, operations: [common], retention: 1 });
  await store.enqueue(common!, undefined, { family: ['a', 'b'] });
  await (await store.enqueue(common!, undefined, { family: 'a', delay: 3_600_000 })).wakeUp();
  await (await store.enqueue(common!, undefined, { family: 'c' })).remove();
  await store.serve();
  await until(async () => (await store.list()).jobs.length === 0);
  await store.close();
  expect(sql(file, '', 'SELECT * FROM families')).toEqual([]);
});
