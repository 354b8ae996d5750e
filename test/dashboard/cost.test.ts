import { expect, jest, test } from '@jest/globals';
import { defineOperation, KeyRule } from 'umbra-jobs';
import { backendOf } from '../../src/queue/backend.js';
import { toListQuery } from '../../src/queue/listing.js';
import { describeWithRedis, gated, useRedis } from '../redis/harness.js';
import { newFile, openStore } from '../sqlite/harness.js';
import { withDashboard } from './harness.js';

jest.setTimeout(60_000);

const echo = defineOperation({ id: 'echo', run: (input: any) => input });
const LARGE = { text: `é,"input":${'é'.repeat(100_000)}` };

async function checkThatDataIsCut(queue) {
  await queue.serve();
  await (await queue.enqueue(echo, LARGE, { id: 'large', family: 'all' })).join();
  await (await queue.enqueue(echo, { text: 'small' }, { id: 'small', family: 'all' })).join();

  for (const filter of [{ state: 'succeeded' as const }, { family: 'all' }]) {
    const { jobs } = await backendOf(queue).list({ ...toListQuery(filter), mostData: 0 });
    expect(jobs.map(({ id, description, outcome }) => [id, description.input, outcome.value]).sort()).toEqual([
      ['large', undefined, undefined],
      ['small', undefined, undefined],
    ]);
  }

  const lists = jest.spyOn(backendOf(queue), 'list');
  const { listing } = await withDashboard(queue, { showData: true }).frame();
  const detailsOf = (id) => listing.rows.find((row) => row.id === id).details;
  const beginning = `${JSON.stringify(LARGE).slice(0, 3999)}…`;
  expect(detailsOf('large')).toMatchObject({ Input: beginning, Value: beginning });
  expect(detailsOf('small')).toMatchObject({ Input: '{\n  "text": "small"\n}', Value: '{\n  "text": "small"\n}' });
  for (const { value } of lists.mock.results) expect(JSON.stringify(await value).length).toBeLessThan(10_000);
}

test("a page gets no more of a store's inputs and values than it shows", () =>
  checkThatDataIsCut(openStore({ file: newFile(), operations: [echo] })));

test("a store's large job is parsed once for each change of it", async () => {
  const store = openStore({ file: newFile(), operations: [echo] });
  const job = await store.enqueue(echo, LARGE, { delay: 3_600_000 });
  const states = async () =>
    (await backendOf(store).list({ ...toListQuery({}), mostData: 0 })).jobs.map(({ state }) => state);
  await states();
  const parse = jest.spyOn(JSON, 'parse');

  expect(await states()).toEqual(['sleeping']);
  expect(parse.mock.calls.filter(([text]) => text.length > 1000)).toHaveLength(0);
  parse.mockRestore();
  await job.cancel();
  expect(await states()).toEqual(['canceled']);
});

describeWithRedis('an open page of a cluster', () => {
  const redis = useRedis();

  test('gets no more of the inputs and values than it shows', () =>
    checkThatDataIsCut(redis.open({ operations: [echo] }).cluster));

  test('costs the same however many jobs sleep, and finds a blocked job behind them', async () => {
    const { operation } = gated({ key: new KeyRule('key') });
    const { cluster } = redis.open();
    for (const id of ['First', 'Blocked']) await cluster.enqueue(operation, { name: id, rule: 'key' }, { id });
    const { frame } = withDashboard(cluster);
    const costWithMore = async (sleepers: number) => {
      await Promise.all(Array.from({ length: sleepers }, () => cluster.enqueue(echo, 0, { delay: 3_600_000 })));
      await redis.client.config('RESETSTAT');
      const { waiting, sleeping } = (await frame()).overview;
      expect([waiting.map(({ id }) => id), sleeping.length]).toEqual([['First', 'Blocked'], 50]);
      return redis.callsOf('hmget');
    };

    const withFew = await costWithMore(300);
    expect(await costWithMore(2000)).toBeLessThan(withFew + 2000);
  });
});
