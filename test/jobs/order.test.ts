import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { Job, KeyRule, MultiRule, PathRule, Status } from 'umbra-jobs';
import { nextTurn, settle, setUp } from '../support/jobs.js';

const CLASSES = [Job.INTERACTIVE, Job.SHORT, Job.LONG, Job.BUILD, Job.DECORATE];
const rule = new KeyRule('k');

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

test.each([
  ['for a worker', 1, undefined],
  ['for a rule', 16, rule],
])('jobs that wait %s start by class, then in the order they began to wait', async (_, concurrency, rule) => {
  const { manager, job, started } = setUp({ concurrency });
  const woken = job('30c', { rule }).schedule();
  woken.sleep();
  for (const name of ['50a', '30a', '10a', '40a', '30b', '20a', '10b'])
    job(name, { priority: parseInt(name), rule }).schedule();
  woken.wakeUp();
  await manager.join();
  expect(started).toEqual(['10a', '10b', '20a', '30a', '30b', '30c', '40a', '50a']);
});

test('a new priority reorders a waiting job', async () => {
  const { manager, job, started } = setUp();
  const [a, , c] = ['a', 'b', 'c'].map((name) => job(name, { rule }).schedule());
  a.setPriority(Job.BUILD);
  c.setPriority(Job.SHORT);
  await manager.join();
  expect(started).toEqual(['c', 'b', 'a']);
});

test.each(['cancel', 'sleep'])('a blocked job holds no worker but holds back its rivals, until a %s', async (leave) => {
  const { held, job, started } = setUp({ concurrency: 2 });
  held('holder', { rule: new PathRule('/a/x') }).schedule();
  const blocked = job('blocked', { rule: new PathRule('/a') }).schedule();
  job('behind', { rule: new PathRule('/a/y') }).schedule();
  job('free').schedule();
  await settle();
  expect(started).toEqual(['holder', 'free']);
  blocked[leave]();
  await settle();
  expect(started).toEqual(['holder', 'free', 'behind']);
});

test.each([
  ['gets the next worker after a second', undefined, 10],
  ['never passes a conflicting job', rule, 30],
])('a class that is passed over %s', async (_, rule, place) => {
  const { manager, job, started } = setUp({ concurrency: 1 });
  job('low', { priority: Job.DECORATE, rule }).schedule();
  for (let n = 0; n < 30; n++)
    job('high', { priority: Job.SHORT, rule }, () => jest.advanceTimersByTime(100)).schedule();
  await manager.join();
  expect(started.indexOf('low')).toBe(place);
});

test('an urgent job is next behind jobs of over a second', async () => {
  const { manager, job, started } = setUp({ concurrency: 1 });
  const urgent = job('urgent', { priority: Job.INTERACTIVE });
  const slow = () => (jest.advanceTimersByTime(1200), started.length === 1 && urgent.schedule());
  for (const priority of [Job.SHORT, ...CLASSES.slice(1)]) job('old', { priority }, slow).schedule();
  await manager.join();
  expect(started.indexOf('urgent')).toBe(1);
});

test('however old the backlog, a new INTERACTIVE job is among the next five to start', async () => {
  const { manager, job, started } = setUp({ concurrency: 1 });
  const urgent = job('urgent', { priority: Job.INTERACTIVE });
  const slow = () => {
    jest.advanceTimersByTime(5000);
    if (started.length === 10) urgent.schedule();
  };
  for (let n = 0; n < 60; n++) job('old', { priority: CLASSES[1 + (n % 4)] }, slow).schedule();
  await manager.join();
  expect(started.slice(10, 15)).toContain('urgent');
});

test.each([
  ['sync', () => jest.advanceTimersByTime(1)],
  ['async', async () => jest.advanceTimersByTime(1)],
])('the event loop gets a turn after about 5 ms of %s jobs', async (_, takeOneMs) => {
  const { job, started } = setUp({ concurrency: 1 });
  await settle();
  for (let n = 0; n < 100; n++) job('a', {}, takeOneMs).schedule();
  const perTurn: number[] = [];
  for (let seen = 0; seen < 100; seen = started.length) {
    await nextTurn();
    perTurn.push(started.length - seen);
  }
  expect(Math.max(...perTurn)).toBeGreaterThanOrEqual(4);
  expect(Math.max(...perTurn)).toBeLessThanOrEqual(6);
});

test('any mix of calls starts the jobs that a plain reading of the order would', async () => {
  const anyPath = {
    contains: (other) => other === anyPath,
    isConflicting: (other) => other === anyPath || other instanceof PathRule,
  };
  const part = fc.oneof(
    fc
      .tuple(fc.constantFrom('/', '/a', '/a/x', '/a/y', '/b'), fc.boolean())
      .map(([path, shared]) => new PathRule(path, { shared })),
    fc.tuple(fc.nat(1), fc.boolean()).map(([key, shared]) => new KeyRule(key, { shared })),
    fc.constant(anyPath),
  );
  const action = fc.constantFrom(
    'schedule',
    'schedule',
    'schedule',
    'finish',
    'finish',
    'cancel',
    'sleep',
    'wakeUp',
    'priority',
    'limit',
  );
  const steps = fc.array(fc.tuple(action, fc.nat(7), fc.nat(4)), { minLength: 30, maxLength: 60 });
  const parts = fc.array(fc.array(part, { maxLength: 2 }), { minLength: 8, maxLength: 8 });
  const conflict = (a, b) => a.parts.some((x) => b.parts.some((y) => x.isConflicting(y) || y.isConflicting(x)));

  const property = fc.asyncProperty(parts, steps, async (parts, steps) => {
    let limit = 2;
    let clock = 0;
    const { manager, held, started } = setUp({ concurrency: limit });
    const models = parts.map((parts, n) => {
      const job = held(`${n}`, { rule: MultiRule.combine(...parts) });
      return { parts, job, state: 'NONE', since: 0 };
    });
    const inState = (state) => models.filter((model) => model.state === state);

    for (const [action, index, n] of steps) {
      const model = models[index];
      const { job, state } = model;
      const move = (to) => Object.assign(model, { state: to, since: clock++ });
      if (action === 'limit') manager.setConcurrency((limit = n + 1));
      else if (action === 'priority') job.setPriority(CLASSES[n]);
      else if (state === 'RUNNING') await move('NONE').job.finish(Status.OK_STATUS);
      else if (action === 'schedule' && state === 'NONE') move('WAITING').job.schedule();
      else if (action === 'wakeUp' && state === 'SLEEPING') move('WAITING').job.wakeUp();
      else if (action === 'sleep' && state === 'WAITING') move('SLEEPING').job.sleep();
      else if (action === 'cancel') move('NONE').job.cancel();
      await nextTurn();

      const expected: string[] = [];
      const line = inState('WAITING').sort((a, b) => a.job.getPriority() - b.job.getPriority() || a.since - b.since);
      for (const [place, next] of line.entries()) {
        const running = inState('RUNNING');
        if (running.length >= limit || [...running, ...line.slice(0, place)].some((other) => conflict(next, other)))
          continue;
        next.state = 'RUNNING';
        expected.push(next.job.getName());
      }
      expect(started.splice(0)).toEqual(expected);
    }
  });
  await fc.assert(property, { seed: 2, numRuns: 200 });
}, 60_000);
