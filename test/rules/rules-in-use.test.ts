import { expect, test } from '@jest/globals';
import { Job, JobManager, KeyRule, MultiRule, PathRule, Status } from 'umbra-jobs';

const turn = () => new Promise((resolve) => setImmediate(resolve));
const customRule = (isConflicting) => ({ contains: () => true, isConflicting });

/** Schedules a job for each rule. Gives the names of those that ran together, wave after wave. */
async function wavesOf(rules, options = {}) {
  const manager = new JobManager(options);
  const started = [];
  for (const [name, rule] of Object.entries<any>(rules)) {
    const job = Job.create(name, () => (started.push(job), Job.ASYNC_FINISH), { manager, rule });
    job.schedule();
  }
  const waves = [];
  while (!manager.isIdle()) {
    for (let count = 0; count < 10; count++) await turn();
    if (started.length === 0) throw new Error('No job can start');
    waves.push(started.map((job) => job.getName()).join(' '));
    for (const job of started.splice(0)) job.done(Status.OK_STATUS);
  }
  return waves;
}

test.each([KeyRule, PathRule])('under %p readers run together, and a writer runs alone', async (Rule) => {
  const read = () => new Rule('a', { shared: true });
  const rules = { r1: read(), r2: read(), w1: new Rule('a'), w2: new Rule('a'), r3: read(), r4: read() };
  expect(await wavesOf(rules)).toEqual(['r1 r2', 'w1', 'w2', 'r3 r4']);
});

test('a folder waits for its files, and a sibling does not', async () => {
  const rules = { x: new PathRule('a/x'), y: new PathRule('a/y'), a: new PathRule('A'), ab: new PathRule('ab') };
  expect(await wavesOf(rules)).toEqual(['x y ab', 'a']);
});

test('a combined rule is taken all at once', async () => {
  const [a, b] = [new KeyRule('a'), new KeyRule('b')];
  const rules = { a, ab: MultiRule.combine(a, b), ba: MultiRule.combine(b, a), b, again: a };
  expect(await wavesOf(rules)).toEqual(['a', 'ab', 'ba', 'b again']);
});

test('a combined rule that waits holds none of its parts', async () => {
  const manager = new JobManager();
  const [a, b] = [new KeyRule('a'), new KeyRule('b')];
  const holder = Job.create('holder', () => Job.ASYNC_FINISH, { manager, rule: a }).schedule();
  const both = Job.create('both', () => {}, { manager, rule: MultiRule.combine(a, b) }).schedule();
  await manager.submit(() => {});
  expect(await manager.submit(() => both.getState(), { rule: b, priority: Job.SHORT })).toBe(Job.WAITING);
  holder.done(Status.OK_STATUS);
  await manager.join();
});

test.each([new KeyRule('a'), customRule(() => false)])('rules conflict if either says so (%#)', async (quiet) => {
  const loud = customRule((rule) => rule === quiet);
  expect(await wavesOf({ quiet, loud })).toEqual(['quiet', 'loud']);
  expect(await wavesOf({ loud, quiet })).toEqual(['loud', 'quiet']);
});

test('a rule that answers with undefined does not conflict', async () => {
  expect(await wavesOf({ a: customRule(() => {}), b: customRule(() => {}) })).toEqual(['a b']);
});

test('a rule that does not contain itself is refused', async () => {
  const rule = { contains: () => false, isConflicting: () => true };
  expect(() => Job.create('job', () => {}, { rule })).toThrow(/contain itself/);
  expect(() => MultiRule.combine(new KeyRule('a'), rule)).toThrow(TypeError);
  await expect(new JobManager().submit(() => {}, { rule })).rejects.toThrow(TypeError);
});

const failure = new Error('broken rule');
const throwFailure = () => {
  throw failure;
};

test.each([
  ['throws', throwFailure],
  ['rejects', async () => throwFailure()],
])('a rule that %s is reported, and counts as conflicting', async (_name, isConflicting) => {
  const causes = new Set();
  const rules = { key: new KeyRule('a'), broken: customRule(isConflicting) };
  expect(await wavesOf(rules, { onError: ({ cause }) => causes.add(cause) })).toEqual(['key', 'broken']);
  expect([...causes]).toEqual([failure]);
});
