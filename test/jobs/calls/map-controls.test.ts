import { describe, expect, test } from '@jest/globals';
import { JobGroup, KeyRule, NullProgressMonitor } from 'umbra-jobs';
import { gate, settle, setUp, watch } from '../../support/jobs.js';

/** A map of ten items, each of which lasts until `finish` ends it. */
async function heldMap(manager, options = {}) {
  const gates = [];
  const map = watch(manager.map(Array(10).fill(0), () => gates[gates.push(gate()) - 1].promise, options));
  await settle();
  return { map, gates, finish: (index) => (gates[index].open(), settle()) };
}

test('a join of a suspended manager waits for the running items only', async () => {
  const { manager } = setUp({ concurrency: 1 });
  const { finish } = await heldMap(manager);
  manager.suspend();
  const join = watch(manager.join());
  await settle();
  expect(join.state).toBe('pending');
  await finish(0);
  expect(join.state).toBe('resolved');
});

test('a higher concurrency reaches a map at once', async () => {
  const { manager } = setUp({ concurrency: 1 });
  const { gates } = await heldMap(manager);
  manager.setConcurrency(4);
  await settle();
  expect(gates).toHaveLength(4);
});

test('a map starts no item while its family sleeps', async () => {
  const { manager } = setUp({ concurrency: 1 });
  const { gates, finish } = await heldMap(manager, { family: 'f' });
  manager.sleep('f');
  await finish(0);
  expect(gates).toHaveLength(1);
  manager.wakeUp('f');
  await settle();
  expect(gates).toHaveLength(2);
});

test.each([0, Infinity])('cancelling its group ends a map with no item and a delay of %d', async (delay) => {
  const { manager } = setUp();
  const group = new JobGroup('group', { manager });
  const idle = { [Symbol.asyncIterator]: () => ({ next: () => gate().promise }) };
  const map = watch(manager.map(idle, () => {}, { group, delay }));
  await settle();
  group.cancel();
  await settle();
  expect([map.state, group.getState()]).toEqual(['rejected', JobGroup.NONE]);
});

test.each(['group', 'family'])("a join of its %s counts all of a map's items, and not the map", async (kind) => {
  const { manager } = setUp({ concurrency: 1 });
  const group = new JobGroup('group', { manager });
  const { finish } = await heldMap(manager, { group, family: 'f' });
  const labels = [];
  const progress = Object.assign(new NullProgressMonitor(), { subTask: (label) => labels.push(label) });
  void (kind === 'group' ? group.join({ progress }) : manager.join('f', { progress }));
  await settle();
  for (let index = 0; index < 10; index++) await finish(index);
  expect(labels.filter(Boolean)).toEqual(Array.from({ length: 11 }, (_, ended) => `${ended} of 10`));
});

test.each([
  ['keeps its place', ['a', 'b', 'c', 'd'], [0, 1]],
  ['gives its place only to an item that was pulled ahead', ['a', 'a', 'b', 'c'], [0, 1, 2]],
])('an item that waits for a retry %s', async (_, keys, expected) => {
  const { manager } = setUp({ concurrency: 4 });
  const begun = [];
  const work = (index) => (begun.push(index) === 1 ? Promise.reject(new Error('Busy')) : gate().promise);
  const rule = (index) => new KeyRule(keys[index]);
  watch(manager.map([0, 1, 2, 3], work, { concurrency: 2, rule, retry: { attempts: 2, delay: 60_000 } }));
  await settle();
  manager.cancel();
  expect(begun.sort()).toEqual(expected);
});

describe('a drain that an item awaits', () => {
  const items = [0, 1, 2, 3];
  async function* slowly() {
    for (const item of items) yield await settle().then(() => item);
    await settle();
  }

  describe.each([
    ['an array', () => items],
    ['an async source', slowly],
  ])('of %s', (_, source) => {
    test.each([
      [{}, [1]],
      [{ concurrency: 1 }, [1]],
      [{ concurrency: 1 }, [3]],
      [{ concurrency: 1 }, items],
      [{ concurrency: 1, rule: (item) => new KeyRule(item) }, [1]],
    ])('lets the map finish, with %p and the callers %p', async (options, callers) => {
      const { manager } = setUp({ concurrency: 2 });
      const work = async (item) => (callers.includes(item) && (await manager.shutdown({ drain: true })), item);
      expect(await manager.map(source(), work, options)).toEqual(items);
    });
  });

  test('through a child lets the map finish', async () => {
    const { manager } = setUp({ concurrency: 1 });
    const drain = () => manager.submit(() => manager.shutdown({ drain: true }));
    expect(await manager.map(items, async (item) => (item === 1 && (await drain()), item))).toEqual(items);
  });

  test('cancels the items that need its rule, and so the map', async () => {
    const { manager } = setUp({ onWarning() {} });
    const map = manager.map(items, () => manager.shutdown({ drain: true }), { rule: new KeyRule(1), concurrency: 1 });
    await expect(map).rejects.toMatchObject({ name: 'OperationCanceledError' });
  });

  test('does not wait for a source that needs its rule', async () => {
    const { manager } = setUp();
    const rule = new KeyRule(1);
    async function* source() {
      yield 0;
      await settle();
      yield await manager.withRule(rule, () => 1);
    }
    const map = manager.map(source(), () => manager.shutdown({ drain: true }), { rule });
    await expect(map).rejects.toMatchObject({ name: 'OperationCanceledError' });
  });
});

test('a drain that the source of a map awaits ends', async () => {
  const { manager } = setUp();
  const drained = gate();
  async function* source() {
    yield 0;
    await manager.shutdown({ drain: true });
    drained.open();
  }
  watch(manager.map(source(), () => {}));
  await drained.promise;
});
