import { expect, test } from '@jest/globals';
import { Job, JobGroup } from 'umbra-jobs';
import { A, A1, AB, B, gate, settle, setUp } from './harness.js';

const forever = () => gate().opened;

test('explain names who holds a rule, or is ahead in line for it', async () => {
  const { manager, schedule } = setUp();
  const holder = schedule('holder', { rule: A1 }, forever);
  const blocked = schedule('blocked', { rule: AB });
  const behind = schedule('behind', { rule: B });
  await settle();
  expect(manager.explain(blocked)).toMatchObject({ reason: 'rule', rule: A1 });
  expect(manager.explain(blocked).blockedBy).toBe(holder);
  expect(manager.explain(blocked).message).toMatch(/blocked.*holder.*holds.*a\/1/);
  expect(manager.explain(behind).blockedBy).toBe(blocked);
  expect(manager.explain(behind).message).toContain('ahead in line');
});

test('explain names the job whose scope holds the rule, and what a running job waits for', async () => {
  const { manager, schedule } = setUp();
  const holder = schedule('holder', {}, () => manager.withRule(A, forever));
  await settle();
  const blocked = schedule('blocked', { rule: A });
  const asking = schedule('asking', {}, () => manager.withRule(A, () => {}));
  await settle();
  expect(manager.explain(blocked).blockedBy).toBe(holder);
  expect(manager.explain(asking).reason).toBe('running');
  expect(manager.explain(asking).blockedBy).toBe(holder);
});

test('explain tells a full group, a lack of workers, a delay, a sleep and a suspension apart', async () => {
  const { manager, schedule } = setUp({ concurrency: 1 });
  const group = new JobGroup('group', { manager, concurrency: 1 });
  const jobs = [
    schedule('running', { group }, forever),
    schedule('member', { group }),
    schedule('queued'),
    Job.create('delayed', () => {}, { manager }).schedule(60_000),
    schedule('asleep'),
    Job.create('idle', () => {}, { manager }),
  ];
  jobs[4].sleep();
  await settle();
  const found = jobs.map((job) => manager.explain(job));
  manager.suspend();
  const whileSuspended = manager.explain(jobs[2]);
  manager.cancel();
  expect(found.map(({ reason }) => reason)).toEqual([
    'running',
    'groupLimit',
    'noWorker',
    'delay',
    'asleep',
    'notScheduled',
  ]);
  expect(found[1].group).toBe(group);
  expect(found[3].delay).toBeGreaterThan(0);
  expect(whileSuspended.reason).toBe('suspended');
});

test('explain refuses what is not a job', () => {
  expect(() => setUp().manager.explain('job')).toThrow(TypeError);
});

test('stats counts jobs by state and class, and leaves scopes out', async () => {
  const { manager, schedule } = setUp({ concurrency: 1 });
  schedule('running', { priority: Job.SHORT }, forever);
  schedule('waiting').setPriority(Job.BUILD);
  schedule('sleeping', { priority: Job.BUILD }).sleep();
  void manager.withRule(A, forever);
  void manager.withRule(A, forever);
  await settle();
  expect(manager.stats()).toMatchObject({
    running: 1,
    waiting: 1,
    sleeping: 1,
    byPriority: {
      [Job.SHORT]: { running: 1, waiting: 0, sleeping: 0 },
      [Job.LONG]: { running: 0, waiting: 0, sleeping: 0 },
      [Job.BUILD]: { running: 0, waiting: 1, sleeping: 1 },
    },
  });
});
