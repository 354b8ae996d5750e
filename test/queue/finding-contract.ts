// How many jobs are found, and acted on.
import { describe, expect, test } from '@jest/globals';
import { defineOperation, Job, NullProgressMonitor, Status } from 'umbra-jobs';
import { eventually } from '../redis/harness.js';
import { HOUR, openGated, type Open } from './gated-queue.js';

const range = (count: number) => Array.from({ length: count }, (_, n) => n);
const bill = defineOperation({
  id: 'bill',
  name: ({ name = 'Bill' }: any) => name,
  family: ({ customer }: any) => customer && `customer:${customer}`,
  run: ({ fails }: any) => (fails ? Status.error('No') : undefined),
});

export async function idsOf(queue, filter: object) {
  const ids: string[] = [];
  let after;
  do {
    const page = await queue.list({ ...filter, after });
    ids.push(...page.jobs.map(({ id }) => id));
    after = page.next;
  } while (after !== undefined);
  return ids;
}

export function testFinding(open: Open) {
  /** The family "f" has one job in each state, and each has a twin with no family. In order of age: */
  const STATES = ['succeeded', 'failed', 'canceled', 'running', 'waiting', 'sleeping'];

  async function inAllStates() {
    const world = openGated(open, { operations: [bill] });
    const { queue, add, runOf } = world;
    await queue.serve();
    for (const state of STATES) {
      for (const [name, family, rule] of [
        [state, 'f', 'k'],
        [`twin ${state}`, undefined, 'other'],
      ]) {
        const delay = state === 'sleeping' || state === 'canceled' ? HOUR : 0;
        const job = await add(name, { rule }, { family, delay });
        if (state === 'canceled') await job.cancel();
        else if (state === 'running') await runOf(name);
        else if (state === 'succeeded') (await runOf(name)).finish();
        else if (state === 'failed') (await runOf(name)).fail(new Error('No'));
        if (STATES.indexOf(state) < 3) await job.join();
      }
    }
    return world;
  }

  describe('list', () => {
    test('finds a family in each state, and in either order', async () => {
      const { queue } = await inAllStates();
      for (const state of STATES) expect(await idsOf(queue, { family: 'f', state })).toEqual([state]);
      expect((await idsOf(queue, { family: 'f', limit: 2 })).sort()).toEqual(STATES.toSorted());
      expect(await idsOf(queue, { family: 'f', order: 'oldest', limit: 4 })).toEqual(STATES);
      expect(await idsOf(queue, { family: 'f', order: 'newest', limit: 4 })).toEqual(STATES.toReversed());
      const all = STATES.flatMap((state) => [state, `twin ${state}`]);
      expect(await idsOf(queue, { order: 'oldest', limit: 5 })).toEqual(all);
      expect(await idsOf(queue, { order: 'newest', operation: 'gated', limit: 5 })).toEqual(all.toReversed());
      for (const state of STATES)
        expect(await idsOf(queue, { state, order: 'newest', limit: 1 })).toEqual([`twin ${state}`, state]);
    });

    test('keeps the order of a burst, whatever the priorities', async () => {
      const { queue } = open();
      const options = (n: number) => ({ id: `${n}`, priority: n % 2 ? Job.SHORT : Job.BUILD });
      await Promise.all(range(120).map((n) => queue.enqueue(bill, { customer: 'a' }, options(n))));
      for (const filter of [{}, { state: 'waiting' }, { family: 'customer:a' }, { operation: bill }])
        expect(await idsOf(queue, { ...filter, order: 'oldest', limit: 50 })).toEqual(range(120).map(String));
    });

    test("finds a job by its operation's families and by its own, as exact text", async () => {
      const { queue } = open();
      const odd = ['A', 'a', 'a:b', 'a%', '*', "'; --", '\0', '\ud800'];
      await queue.enqueue(bill, { customer: 7 }, { id: 'both', family: ['batch', 'batch'] });
      await queue.enqueue(bill, { customer: 8 }, { id: 'both', family: 'ignored' });
      for (const [n, family] of odd.entries()) await queue.enqueue(bill, {}, { id: `${n}`, family });
      const found = (family: string) => idsOf(queue, { family });
      const families = ['customer:7', 'batch', 'customer:8', 'ignored', 'customer'];
      expect(await Promise.all(families.map(found))).toEqual([['both'], ['both'], [], [], []]);
      expect(await Promise.all(odd.map(found))).toEqual(odd.map((_, n) => [`${n}`]));

      await (await queue.get('both')).remove();
      await queue.enqueue(bill, {}, { id: 'both' });
      expect(await found('batch')).toEqual([]);
    });

    test('finds a replaced job by its new family, operation and name, at its first age', async () => {
      const { queue, add } = openGated(open, { operations: [bill] });
      const { id } = await add('Draft', {}, { replace: 'key', family: ['old', 'kept'], delay: HOUR });
      await queue.enqueue(bill, { customer: 7 }, { id: 'later' });
      await queue.enqueue(bill, { customer: 7, name: 'Final' }, { replace: 'key', family: 'kept' });
      for (const filter of [{ family: 'old' }, { operation: 'gated' }, { search: 'draft' }])
        expect(await idsOf(queue, filter)).toEqual([]);
      for (const filter of [{ family: 'kept' }, { search: 'final' }]) expect(await idsOf(queue, filter)).toEqual([id]);
      for (const filter of [{ family: 'customer:7' }, { operation: bill }])
        expect(await idsOf(queue, { ...filter, order: 'oldest' })).toEqual([id, 'later']);
    });

    test("finds a schedule's jobs by their family", async () => {
      const { queue } = open({ operations: [bill] });
      await queue.setSchedule('often', bill, { customer: 7 }, { every: 10 });
      await queue.serve();
      await eventually(async () => (await idsOf(queue, { family: 'customer:7' })).length > 0);
      expect((await idsOf(queue, { family: 'customer:7', order: 'oldest' }))[0]).toMatch(/^often@/);
    });

    test.each([
      ['invoice', ['1', 'INVOICE-2']],
      ['ÄRGER', ['3']],
      ['strasse', ['3']],
      ['50%', ['4']],
      ['_', ['4']],
      ['"a"\\', ['5/é']],
      ['/É', ['5/é']],
      ['secret', []],
      ['.*', []],
    ])('searches names and ids for %s', async (search, expected) => {
      const { queue } = open();
      const names = { 1: 'Send Invoice', 'INVOICE-2': 'x', 3: 'Straße ärger', 4: '50% a_b', '5/é': '"A"\\', 6: '500' };
      for (const [id, name] of Object.entries(names)) await queue.enqueue(bill, { name, note: 'secret' }, { id });
      expect((await idsOf(queue, { search, limit: 1 })).sort()).toEqual(expected);
    });

    test('gives the jobs that match all of its filters', async () => {
      const { queue, add } = openGated(open, { operations: [bill] });
      const wanted = { name: 'March', customer: 7 };
      await queue.enqueue(bill, wanted, { id: 'wanted' });
      await queue.enqueue(bill, wanted, { delay: HOUR });
      await queue.enqueue(bill, { ...wanted, name: 'April' });
      await queue.enqueue(bill, { ...wanted, customer: 8 });
      await add('March', {}, { family: 'customer:7' });
      const filter = { state: 'waiting', operation: bill, family: 'customer:7', search: 'mar' };
      for (const order of [undefined, 'newest']) expect(await idsOf(queue, { ...filter, order })).toEqual(['wanted']);
    });

    test.each([
      [{ order: 'asc' }, 'Expected order to be "newest" or "oldest"'],
      [{ family: '' }, 'Expected family to be a string that is not empty'],
      [{ search: 7 }, 'Expected search to be a string'],
      [{ order: 'newest', after: 'nonsense' }, 'Expected after to be the "next" of a page'],
    ])('refuses %j', async (options, message) => {
      await expect(open().queue.list(options)).rejects.toThrow(message);
    });
  });

  test('enqueue refuses an eleventh family', async () => {
    const enqueued = open().queue.enqueue(bill, { customer: 7 }, { family: range(10).map(String) });
    await expect(enqueued).rejects.toThrow("Expected the number of a job's families to be 10 at most, got 11");
  });

  describe('a bulk action', () => {
    const statesOf = (queue, ids: string[]) =>
      Promise.all(ids.map(async (id) => (await (await queue.get(id))?.inspect())?.state));

    test.each([
      ['cancelAll', 3, ['succeeded', 'failed', 'canceled', 'canceled', 'canceled', 'canceled']],
      ['retryAll', 2, ['succeeded', 'waiting', 'waiting', 'running', 'waiting', 'sleeping']],
      ['removeAll', 5, [undefined, undefined, undefined, 'running', undefined, undefined]],
    ])('%s changes the jobs that it can, counts them, and starts none', async (action, count, states) => {
      const { queue, started } = await inAllStates();
      const startedBefore = started();
      expect(await queue[action]({ family: 'f' })).toBe(count);
      if (action === 'cancelAll') await (await queue.get('running')).join();
      expect(await statesOf(queue, STATES)).toEqual(states);
      expect(
        await statesOf(
          queue,
          STATES.map((state) => `twin ${state}`),
        ),
      ).toEqual(STATES);
      expect([await queue[action]({ family: 'f' }), started()]).toEqual([0, startedBefore]);
    });

    test('retries each job once, though it fails again at once, and leaves later ones alone', async () => {
      const runs = new Map<string, number>();
      const flaky = defineOperation({
        id: 'flaky',
        run: (_input, _monitor, { id }) => (runs.set(id!, (runs.get(id!) ?? 0) + 1), Status.error('No')),
      });
      const { queue } = open({ operations: [flaky] });
      const jobs = await Promise.all(range(1200).map(() => queue.enqueue(flaky)));
      await queue.serve();
      await Promise.all(jobs.map((job) => job.join()));
      const retried = queue.retryAll({ state: 'failed', operation: flaky });
      await (await queue.enqueue(flaky, undefined, { id: 'later' })).join();
      expect(await retried).toBe(1200);
      await eventually(async () => (await queue.stats()).failed === 1201);
      expect([new Set(jobs.map(({ id }) => runs.get(id))), runs.get('later')]).toEqual([new Set([2]), 1]);
    });

    test('keeps the order of the jobs that it retries', async () => {
      const { queue, add, started } = openGated(open);
      const names = range(1050).map(String);
      const jobs = await Promise.all(names.map((name) => add(name, { rule: 'k', quick: true })));
      expect([await queue.cancelAll({ state: 'waiting' }), await queue.retryAll({ state: 'canceled' })]).toEqual([
        1050, 1050,
      ]);
      await queue.serve();
      await jobs.at(-1).join();
      expect(started()).toEqual(names);
    });

    test('does not remove a job that has left the state meanwhile', async () => {
      const { queue } = open();
      const jobs = await Promise.all(range(600).map(() => queue.enqueue(bill, {})));
      await queue.cancelAll({ operation: bill });
      let retried;
      const monitor = new NullProgressMonitor();
      monitor.beginTask = () => void (retried = jobs[0].retry());
      expect(await queue.removeAll({ state: 'canceled' }, { monitor })).toBe(599);
      await retried;
      expect(await idsOf(queue, {})).toEqual([jobs[0].id]);
    });

    test.each([
      ['after the filter', (filter, monitor) => [filter, { monitor }]],
      ['in the filter', (filter, monitor) => [{ ...filter, monitor }]],
    ])('reports to a monitor %s, and stops when that is cancelled', async (_where, toArguments) => {
      const { queue } = open();
      await Promise.all(range(1200).map(() => queue.enqueue(bill, {})));
      let [total, worked] = [0, 0];
      const monitor = new NullProgressMonitor();
      monitor.beginTask = (_name, units) => void (total = units);
      monitor.worked = (units) => ((worked += units), monitor.setCanceled(true));
      const canceling = queue.cancelAll(...toArguments({ operation: bill }, monitor));
      await expect(canceling).rejects.toMatchObject({ name: 'OperationCanceledError' });
      expect([total, worked < total, (await queue.stats()).canceled]).toEqual([1200, true, worked]);
    });

    describe.each(['cancelAll', 'retryAll', 'removeAll'])('%s', (action) => {
      test('refuses a filter that may be a slip, and changes nothing', async () => {
        const { queue } = open();
        await queue.enqueue(bill, {});
        await (await queue.enqueue(bill, {})).cancel();
        const slips: [unknown, string][] = [
          [undefined, 'Expected filter to be an object'],
          ['bill', 'Expected filter to be an object'],
          [{}, 'to be one with any of state, operation, family, search'],
          [{ order: 'newest' }, 'to be one with any of'],
          [{ monitor: new NullProgressMonitor() }, 'to be one with any of'],
          [{ operation: 'bill', famly: 'a' }, 'Did you mean "family"?'],
          [{ operation: 'bill', limit: 1 }, 'The filter has no field "limit"'],
          [{ operation: 'bill', family: undefined }, 'Expected filter.family to be given a value'],
          [{ operation: 'bill', search: '' }, 'Expected filter.search to be given a value'],
          [{ operation: 'bill', family: null }, 'Expected family to be a string'],
          [{ operation: 'bill', family: [] }, 'Expected family to be a string'],
          [{ state: 'active' }, 'Expected state to be one of'],
        ];
        for (const [filter, message] of slips) await expect(queue[action](filter)).rejects.toThrow(message);
        const withOptions = (options) => queue[action]({ operation: 'bill' }, options);
        await expect(withOptions({ family: 'a' })).rejects.toThrow('Expected options.family to be in the filter');
        await expect(withOptions(AbortSignal.abort())).rejects.toThrow('Expected options to be { signal }');
        expect(await queue.stats()).toMatchObject({ waiting: 1, canceled: 1 });
      });
    });
  });
}
