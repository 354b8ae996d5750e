import { describe, expect, test } from '@jest/globals';
import { DeadlockError, KeyRule } from 'umbra-jobs';
import { recordOf } from '../../../src/jobs/api/job.js';
import { gate, settle, setUp, watch } from '../../support/jobs.js';

describe.each([true, false])('a shared child whose last caller leaves, with trackContext: %s', (trackContext) => {
  test('runs again for a caller who comes while it stops, and keeps nothing of the parent', async () => {
    const { manager, held } = setUp({ trackContext });
    const job = held('shared');
    const parent = manager.submit(({ submit }) => submit(job));
    const parentsEnd = watch(parent);
    await settle();

    manager.cancel(parent);
    const again = watch(manager.submit(job));
    await settle();
    expect(parentsEnd.state).toBe('pending');
    await job.finish('first');
    await job.finish('second');

    expect([parentsEnd.state, again.value]).toEqual(['rejected', 'second']);
    expect(recordOf(job).features).toHaveLength(1);
  });

  test('is stopped, and does not outlive its parent, after a deadlock', async () => {
    const { manager } = setUp({ trackContext });
    const [rule, log, body] = [new KeyRule('a'), [] as string[], gate()];
    const shared = ({ submit }) => submit(() => log.push('wrote'), { rule }).then(String, () => log.push('stopped'));
    const awaiting = async (monitor) => await shared(monitor);
    const parent = manager.submit(({ submit }) => (void submit(awaiting, { share: 1 }), body.promise), { rule });
    const end = watch(parent.finally(() => log.push('parent ended')));
    await settle();

    body.open();
    await settle();

    expect([end.value, log]).toEqual([expect.any(DeadlockError), ['stopped', 'parent ended']]);
  });

  test('holds up no parent that it waits for itself', async () => {
    const { manager } = setUp({ trackContext });
    const [stop, descended] = [new AbortController(), gate()];
    const child = ({ submit }) => submit(() => {}, { share: 1 });
    const ancestor = ({ submit }) => (void submit(child), descended.promise);
    watch(manager.submit(ancestor, { share: 1, signal: stop.signal }));
    await settle();

    stop.abort();
    descended.open();
    await settle();

    expect(manager.find()).toEqual([]);
  });
});
