import { readFileSync } from 'node:fs';
import { describe, expect, jest, test } from '@jest/globals';
import { Job, KeyRule, type JobManagerOptions, type JobWarning } from 'umbra-jobs';
import { CHILD_TIMEOUT, runInChild } from '../support/child.js';
import { advance, never, pause, setUp, throwing, untilAborted, useFakeClock, watch } from '../support/fake-clock.js';

const boom = new Error('boom');

function withWarnings(options: JobManagerOptions = {}) {
  const warnings: JobWarning[] = [];
  const world = setUp({ onWarning: (warning) => warnings.push(warning), ...options });
  return { ...world, warnings, lines: () => warnings.flatMap(({ message }) => message.split('\n  ')) };
}

describe('a drain that drops work', () => {
  useFakeClock();

  test('names each kind of loss in one warning, before it resolves', async () => {
    const { manager, job, warnings, lines } = withWarnings({ concurrency: 1 });
    job('Sync', { retry: { attempts: 2, delay: 5000 } }, throwing(boom)).schedule();
    job('Poll', { repeat: { delay: 10 } }).schedule(10);
    job('Build', {}, untilAborted).schedule();
    job('Lint').schedule();
    job('Save').schedule(5000);
    await advance();
    const codes = watch(manager.shutdown({ drain: true, timeout: 100 }).then(() => warnings.map(({ code }) => code)));
    watch(manager.shutdown({ drain: true, timeout: 100 }));
    await advance(100);
    expect(codes.value).toEqual(['ERR_JOBS_DROPPED']);
    expect(lines()).toEqual([
      'A drain reached its deadline and dropped work.',
      'Never started: "Lint", "Save".',
      'Waiting for another attempt: "Sync".',
      'Cancelled while running: "Build".',
    ]);
  });

  test('lists a name once, and counts the jobs beyond ten names', async () => {
    const { manager, job, lines } = withWarnings();
    for (let n = 0; n < 50; n++) job('same').schedule(5000);
    for (let n = 0; n < 30; n++) job(`${n}`).schedule(5000);
    watch(manager.shutdown({ drain: true, timeout: 100 }));
    await advance(100);
    expect(lines()[1]).toBe(
      'Never started: "same" (50 jobs), "0", "1", "2", "3", "4", "5", "6", "7", "8" and 21 more.',
    );
  });

  test.each([
    ['an array', [1, 2, 3, 4, 5], ', with at least 3 more items'],
    ['an iterator', [1, 2, 3, 4, 5].values(), ''],
  ])('tells of the items that a map has not pulled from %s', async (_, items, remark) => {
    const { manager, lines } = withWarnings();
    watch(manager.map(items, never, { name: 'Upload', concurrency: 2 }));
    watch(manager.shutdown({ drain: true, timeout: 100 }));
    await advance(100);
    expect(lines().at(-1)).toBe(`Maps that had not reached their end: "Upload"${remark}.`);
  });

  test('names other jobs before the items of a map', async () => {
    const { manager, job, lines } = withWarnings({ concurrency: 1 });
    watch(manager.map(Array(30).fill(0), never, { name: 'Upload', concurrency: 20 }));
    job('Save').schedule(5000);
    watch(manager.shutdown({ drain: true, timeout: 100 }));
    await advance(100);
    expect(lines()[1]).toMatch(/^Never started: "Save", "Upload \[1]", .* and 10 more\.$/);
  });

  test('warns when another call cuts it short', async () => {
    const { manager, job, lines } = withWarnings();
    job('Save').schedule(5000);
    watch(manager.shutdown({ drain: true }));
    watch(manager.shutdown());
    await advance();
    expect(lines()).toEqual([expect.stringContaining('cut a drain short'), 'Never started: "Save".']);
  });

  test.each([100, Infinity])('names what sleeps or waits for the caller, but not the caller (%d)', async (timeout) => {
    const { manager, job, lines } = withWarnings();
    const rule = new KeyRule('k');
    job('Quit', { rule }, () => manager.shutdown({ drain: true, timeout })).schedule();
    job('Blocked', { rule }).schedule();
    job('Paused').schedule().sleep();
    job('Late').schedule(200);
    await advance(200);
    expect(lines().slice(1)).toEqual([`Never started: "Blocked", "Paused"${timeout === 100 ? ', "Late"' : ''}.`]);
  });

  test('is silent about a series, a job that was cancelled before, and a shutdown without a drain', async () => {
    const [drained, canceled] = [withWarnings(), withWarnings()];
    drained.job('Poll', { repeat: { delay: 10 } }).schedule(10);
    const deaf = drained.job('Deaf', {}, never).schedule();
    canceled.job('Save').schedule(5000);
    await advance();
    deaf.cancel();
    watch(drained.manager.shutdown({ drain: true, timeout: 100 }));
    watch(canceled.manager.shutdown({ timeout: 100 }));
    await advance(100);
    expect([drained.warnings, canceled.warnings]).toEqual([[], []]);
  });
});

describe('flush', () => {
  useFakeClock();

  test.each([true, undefined])('starts the delayed jobs at once, as they were due, with drain: %s', async (drain) => {
    const { manager, job, starts, warnings } = withWarnings();
    job('later').schedule(9000);
    job('sooner').schedule(5000);
    const saved = watch(manager.submit(() => 'saved', { replace: 'save', delay: 5000 }));
    const ended = watch(manager.shutdown({ drain, flush: true, timeout: 100 }));
    await advance();
    expect([starts, saved.value, ended.value, warnings]).toEqual([['sooner@0', 'later@0'], 'saved', [], []]);
  });

  test('takes the delay off a rerun that is asked for already, but off no later one', async () => {
    const { manager, job, starts } = withWarnings();
    const save: Job = job('save', {}, () => (save.schedule(5000), pause(10))).schedule();
    await advance();
    watch(manager.shutdown({ drain: true, flush: true, timeout: 100 }));
    await advance(100);
    expect(starts).toEqual(['save@0', 'save@10']);
  });

  test('wakes no retry, no series and no job that was put to sleep', async () => {
    const { manager, job, starts } = withWarnings();
    job('retry', { retry: { attempts: 2, delay: () => 50 } }, throwing(boom)).schedule();
    job('series', { repeat: { delay: 10 } }).schedule(10);
    job('paused').schedule(10).sleep();
    await advance();
    watch(manager.shutdown({ drain: true, flush: true }));
    await advance(100);
    expect(starts).toEqual(['retry@0', 'retry@50']);
  });

  test('does nothing with drain: false, and must be a boolean', async () => {
    const { manager, job, starts } = withWarnings();
    job('save').schedule(10);
    await expect(manager.shutdown({ flush: 'yes' as any })).rejects.toThrow('Expected flush to be');
    const ended = watch(manager.shutdown({ drain: false, flush: true }));
    await advance(10);
    expect([starts, ended.value]).toEqual([[], []]);
  });
});

describe('the documented SIGTERM handler', () => {
  jest.setTimeout(CHILD_TIMEOUT + 10_000);
  const page = readFileSync(new URL('../../docs/reference/shutdown.md', import.meta.url), 'utf8');
  const handler = /```ts\nimport .*\n([^`]|`[^`])*/.exec(page)![0].split('\n').slice(2).join('\n');
  const terminate = (setUpJobs: string, timeout: string) =>
    runInChild(`${handler.replace('10_000', timeout)}; ${setUpJobs}; process.emit('SIGTERM');`);

  test('writes a debounced save, and exits with 0', async () => {
    expect(await terminate(`manager.submit(() => print('saved'), { delay: 1e6 })`, '50_000')).toEqual(['saved']);
  });

  test('exits with 1 after dropping work', async () => {
    const failing = `Job.create('Sync', () => Status.error('503'), { manager, retry: { attempts: 2, delay: 1e6 } })`;
    // The job is dropped whether the deadline comes before its first attempt or after it.
    await expect(terminate(`${failing}.schedule()`, '20')).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/dropped work\.\n.*"Sync"/),
    });
  });
});
