// One test for each flag of differences.ts, which asserts what a queue does with the flag and without it.
import { describe, expect, test } from '@jest/globals';
import { defineOperation, Job, KeyRule, PathRule, Status } from 'umbra-jobs';
import { eventually, gated, until } from '../redis/harness.js';
import { gate } from '../support/jobs.js';
import type { Differences } from './differences.js';
import { openBehindPlainJob, openGated, RULES, type Open } from './gated-queue.js';

const HOUR = 3_600_000;
const QUICK = { quick: true };
const RULED = { rule: 'k', quick: true };

function pass(ms: number) {
  const end = Date.now() + ms + 1;
  return until(() => Date.now() > end);
}

const codeOf = (call: Promise<unknown>) =>
  call.then(
    () => 'resolved',
    ({ code }) => code,
  );

function nextMillisecond() {
  const time = Date.now();
  return until(() => Date.now() > time + 1);
}

const TESTS: Record<keyof Differences, (open: Open, holds: boolean) => Promise<void>> = {
  async runsInSeveralProcesses(open, holds) {
    const [first, second] = [1, 2].map(() => openGated(open, holds ? {} : { shared: true }));
    await first.queue.serve({ concurrency: 1 });
    await first.add('a');
    const run = await first.runOf('a');
    await second.queue.serve();
    const b = await second.add('b', QUICK);
    if (!holds) run.finish();
    await b.join();
    expect([first.started(), second.started()]).toEqual(holds ? [['a'], ['b']] : [['a', 'b'], []]);
  },

  async takesCustomRules(open, holds) {
    const custom = { contains: (other) => other === custom, isConflicting: (other) => other === custom };
    const { operation } = gated({ custom, symbol: new KeyRule(Symbol()) });
    const { queue } = open();
    for (const rule of ['custom', 'symbol'])
      expect(await codeOf(queue.enqueue(operation, { name: rule, rule }))).toBe(
        holds ? 'resolved' : 'ERR_UNSUPPORTED_RULE',
      );
  },

  async takesDeepPaths(open, holds) {
    const { operation } = gated({ deep: new PathRule('/a'.repeat(129)) });
    const call = open().queue.enqueue(operation, { name: 'a', rule: 'deep' });
    expect(await codeOf(call)).toBe(holds ? 'resolved' : 'ERR_TOO_LARGE');
  },

  async keepsProducersRule(open, holds) {
    const worker = gated();
    const { queue } = open({ operations: [worker.operation] });
    const add = (name: string) => queue.enqueue(gated(RULES).operation, { name, rule: 'k' });
    await queue.serve();
    await add('a');
    await worker.runOf('a');
    const b = await add('b');
    if (!holds) await worker.runOf('b');
    expect((await b.explain()).reason).toBe(holds ? 'rule' : 'running');
  },

  async unknownJobsBlock(open, holds) {
    const { queue, add } = openGated(open);
    await queue.serve();
    const unknown = await queue.enqueue(defineOperation({ id: 'unknown', rule: () => RULES.k, run() {} }));
    await eventually(async () => (await unknown.explain()).message.includes('the operation "unknown"'));
    const job = await add('a', RULED);
    if (holds) expect((await job.explain()).blockedBy.id).toBe(unknown.id);
    else expect(await job.join()).toBe(Status.OK_STATUS);
  },

  async refusesLongDeadlocks(open, holds) {
    const lastJoin = gate();
    const link = defineOperation({
      id: 'link',
      rule: (id: string) => (id === 'B' ? undefined : RULES.k),
      async run(id: string, { signal }) {
        if (id === 'C') return;
        const next = id === 'A' ? 'B' : 'C';
        const joined = (await queue.enqueue(link, next, { id: next })).join({ signal });
        if (next === 'C') lastJoin.open();
        await joined;
      },
    });
    const { queue } = open({ operations: [link] });
    await queue.serve();
    const a = await queue.enqueue(link, 'A', { id: 'A' });
    await lastJoin.promise;
    const [b, c] = [await queue.get('B'), await queue.get('C')];
    if (!holds) {
      expect([(await c.explain()).blockedBy.id, await b.getState()]).toEqual(['A', Job.RUNNING]);
      await a.cancel();
    }
    const results = await Promise.all([a, b, c].map((job) => job.join()));
    expect(results.some(({ cause }) => cause?.code === 'ERR_DEADLOCK')).toBe(holds);
  },

  async dueJobsWaitWhileNotServed(open, holds) {
    const { queue, add } = openGated(open);
    const job = await add('delayed', QUICK, { delay: 1 });
    await pass(1);
    const expected = holds ? [Job.WAITING, { waiting: 1, sleeping: 0 }] : [Job.SLEEPING, { waiting: 0, sleeping: 1 }];
    expect([await job.getState(), await queue.stats()]).toMatchObject(expected);
  },

  async dueJobsGoFirst(open, holds) {
    const { queue, add, started } = openGated(open);
    const delayed = await add('delayed', RULED, { delay: 1 });
    await pass(1);
    const later = await add('later', RULED);
    await queue.serve();
    await Promise.all([delayed.join(), later.join()]);
    expect(started()).toEqual(holds ? ['delayed', 'later'] : ['later', 'delayed']);
  },

  async canStarve(open, holds) {
    let [starts, firstAt, wasStarved, hasLowRun] = [0, 0, false, false];
    const low = defineOperation({ id: 'low', priority: Job.DECORATE, run: () => void (hasLowRun = true) });
    const urgent = defineOperation({
      id: 'urgent',
      priority: Job.INTERACTIVE,
      async run() {
        firstAt ||= performance.now();
        // Well past the second and the 8 starts after which a manager gives way.
        wasStarved ||= ++starts > 32 && performance.now() > firstAt + 1500 && holds && !hasLowRun;
        if (!wasStarved && !hasLowRun) await queue.enqueue(urgent);
      },
    });
    const { queue } = open({ operations: [low, urgent] }, { concurrency: 1 });
    const [job] = await Promise.all([low, urgent, urgent].map((operation) => queue.enqueue(operation)));
    await queue.serve();
    await job.join();
    expect([starts >= 8, wasStarved]).toEqual([true, holds]);
  },

  async rateWindowOutlastsRestart(open, holds) {
    const before = openGated(open);
    await before.queue.setLimits({ rateLimit: { count: 1, per: HOUR } });
    await before.queue.serve();
    await (await before.add('a', QUICK)).join();
    await before.queue.close();
    const { queue, add } = openGated(open);
    await queue.serve();
    const job = await add('b', QUICK);
    if (holds) expect((await job.explain()).reason).toBe('rateLimit');
    else expect(await job.join()).toBe(Status.OK_STATUS);
  },

  async tokensGrowOverAllJobs(open, holds) {
    const { queue, add, runs, started } = openGated(open);
    const last = await add('last', QUICK, { priority: Job.DECORATE });
    await nextMillisecond();
    await add('first', QUICK, { priority: Job.INTERACTIVE });
    await queue.serve({ concurrency: 1 });
    await last.join();
    expect([started(), runs[1].fencingToken > runs[0].fencingToken]).toEqual([['first', 'last'], holds]);
  },

  async blockedJobsAreInManager(open, holds) {
    const { queue, manager, add, runOf } = openGated(open);
    await queue.serve();
    await add('running', { rule: 'k' });
    await runOf('running');
    expect((await (await add('blocked', RULED)).explain()).reason).toBe('rule');
    const names = manager.find().map((job) => job.getName());
    expect(names.sort()).toEqual(holds ? ['blocked', 'running'] : ['running']);
  },

  async workerHasJobsThatWaitInManager(open, holds) {
    const { job, endPlain, started } = await openBehindPlainJob(open);
    expect([await job.cancel(), (await job.join()).severity, started()]).toEqual([!holds, Status.CANCEL, []]);
    endPlain();
  },

  async explainsRulesWhileNotServed(open, holds) {
    const { add } = openGated(open);
    await add('a', RULED);
    const { reason, blockedBy } = await (await add('b', RULED)).explain();
    expect([reason, blockedBy?.id]).toEqual(holds ? ['rule', 'a'] : ['noWorker', undefined]);
  },

  async listsNewestFirst(open, holds) {
    const { queue, add } = openGated(open);
    await queue.serve();
    for (const name of ['old', 'new']) {
      await (await add(name, QUICK)).join();
      await nextMillisecond();
    }
    const { jobs } = await queue.list({ state: 'succeeded' });
    expect(jobs.map(({ id }) => id)).toEqual(holds ? ['new', 'old'] : ['old', 'new']);
  },

  async keepsOrderOfChanges(open, holds) {
    const job = await openGated(open).add('a');
    await job.cancel();
    await Promise.all([job.retry(), job.cancel()]);
    expect(await job.getState()).toBe(holds ? Job.NONE : Job.WAITING);
  },

  async finishesCallsAtDeadline(open, holds) {
    const { queue, add } = openGated(open);
    const calls = Array.from({ length: 1000 }, (_, n) => codeOf(add(`job ${n}`)));
    await queue.close({ timeout: 0 });
    expect(await calls.at(-1)).toBe(holds ? 'resolved' : 'ERR_SHUT_DOWN');
  },
};

export function testDifferences(open: Open, differences: Differences) {
  describe('where the back ends differ', () => {
    test.each(Object.entries(differences))('%s is %s', (flag, holds) => TESTS[flag](open, holds));
  });
}
