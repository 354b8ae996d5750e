import { expect, test } from '@jest/globals';
import { inspect } from 'node:util';
import {
  defineOperation,
  Job,
  JobGroup,
  JobManager,
  KeyRule,
  MultiRule,
  MultiStatus,
  PathRule,
  Status,
} from 'umbra-jobs';

const work = () => 1;
const manager = new JobManager();
const show = (value) => inspect(value, { breakLength: Infinity, depth: null, compact: true });

test.each([
  ["new KeyRule('key')", () => manager.submit(work, { rule: 'key' })],
  ["new KeyRule('it\\'s\\n')", () => manager.withRule("it's\n", work)],
  ['new KeyRule(7)', () => Job.create('a', work).setRule(7)],
  ['MultiRule.combine(...rules)', () => Job.create('a', work, { rule: [new KeyRule(1)] })],
  ['MultiRule.combine(...keys.map(', () => Job.create('a', work, { rule: ['a', 'b'] })],
  ["() => new KeyRule('key')", () => defineOperation({ id: 'a', run: work, rule: 'key' })],
  ['got a promise. Write () => work()', () => manager.submit(Promise.resolve())],
  ['got a promise. Write () => work()', () => Job.create('a', Promise.resolve())],
  ['got a promise. Write () => work()', () => manager.newLock().withLock(Promise.resolve())],
  ['got a promise. Write () => work()', () => Job.create('a', work).andThen(Promise.resolve())],
  ["Job.create('Save', fn)", () => Job.create(work)],
  ["new JobGroup('Uploads')", () => new JobGroup({ concurrency: 1 })],
  ['submit(fn, { name })', () => manager.submit('a', work)],
])('an error says %s (%#)', async (remedy, call) => {
  await expect((async () => call())()).rejects.toMatchObject({
    code: 'ERR_INVALID_ARG_TYPE',
    message: expect.stringContaining(remedy),
  });
});

test('a job and its group print their names and states', async () => {
  const group = new JobGroup('All', { manager });
  const job = Job.create('Save', work, { group, rule: new KeyRule('a') }).schedule();

  expect(`${job} ${group}`).toBe('Job("Save", WAITING) JobGroup("All", ACTIVE)');
  expect(show(job)).toBe(
    "Job { name: 'Save', state: 'WAITING', priority: 30, rule: KeyRule { key: 'a', shared: false }, group: 'All' }",
  );
  expect(show(group)).toBe("JobGroup { name: 'All', state: 'ACTIVE', activeJobs: 1 }");
  await group.join();
  expect(show(job)).toContain("result: Status { severity: 'OK', message: 'OK' }");
});

test('a subclass prints its own name and fields, even in a circle or behind a proxy', () => {
  class Build extends Job {
    self = this;
  }

  expect(show(new Build('a'))).toBe("<ref *1> Build { name: 'a', state: 'NONE', priority: 30, self: [Circular *1] }");
  expect(show(new Proxy(new Build('a'), {}))).toContain('Build');
});

test('a status prints its severity, its children and its cause, and still compares by its fields', () => {
  const failure = Status.error('No room', new Error('ENOSPC'));
  const all = new MultiStatus('Save', [failure]);

  expect(`${failure} ${all}`).toBe('Status(ERROR, "No room") MultiStatus(ERROR, "Save", 1 child)');
  expect(show(all)).toMatch(/^MultiStatus .*'ERROR'.*'No room'.*cause: Error: ENOSPC/s);
  expect(failure).toEqual({ severity: 4, message: 'No room', cause: new Error('ENOSPC') });
});

test('control characters are escaped', () => {
  const text = 'a\u001b[2J\u009b\n';
  const rules = [new KeyRule(text), new PathRule(text)];
  expect(String(new KeyRule(Symbol(text)))).not.toMatch(/\p{Cc}/u);

  for (const value of [
    Job.create(text, work),
    new JobGroup(text),
    Status.info(text),
    ...rules,
    MultiRule.combine(...rules),
  ]) {
    expect(`${value} ${show(value)}`).toMatch(/^\P{Cc}*\[2J\P{Cc}*$/u);
  }
});
