import { describe, expect, test } from '@jest/globals';
import { DeadlockError, Job, JobGroup, PathRule } from 'umbra-jobs';
import { A, A1, A2, B, gate, MODES, outcomeOf, PENDING, settle, setUp } from './harness.js';

describe.each(MODES)('deadlocks, going by $mode', ({ trackContext, as }) => {
  test.each([
    ['itself', ({ job }, options) => job.join(options)],
    ['its own family', ({ manager }, options) => manager.join('family', options)],
    ['its own group', ({ group }, options) => group.join(options)],
    ['all jobs', ({ manager }, options) => manager.join(undefined, options)],
  ])('a job that joins %s is refused', async (_what, join) => {
    const { manager, errors, schedule } = setUp({ trackContext });
    const group = new JobGroup('group', { manager });
    const job = schedule('selfish', { group, family: 'family' }, (m) => join({ manager, job, group }, as(m)));
    await settle();
    expect(errors).toEqual([expect.any(DeadlockError)]);
    expect(errors[0].message).toContain('selfish');
  });

  test.each([0, 60_000])('a child with delay %i that needs the rule of its parent never runs', async (delay) => {
    const { manager, log, note, errors } = setUp({ trackContext });
    const body = (m) => manager.submit(note('child'), { name: 'child', rule: A1, delay, ...as(m) });
    const error = await outcomeOf(manager.submit(body, { name: 'parent', rule: A }));
    await settle();
    expect(error).toBeInstanceOf(DeadlockError);
    expect(error.code).toBe('ERR_DEADLOCK');
    expect(error.message).toMatch(/parent.*child.*withRule.*andThen/);
    expect([log, errors, manager.find()]).toEqual([[], [], []]);
  });

  test('a job whose join was refused still runs afterwards', async () => {
    const { log, errors, schedule } = setUp({ trackContext });
    schedule('parent', { rule: A }, (m) => schedule('child', { rule: A }).join(as(m)));
    await settle();
    expect(errors).toEqual([expect.any(DeadlockError)]);
    expect(log).toEqual(['child']);
  });

  test('only the wait that closes a ring rejects, and it names each job', async () => {
    const { schedule, errors } = setUp({ trackContext });
    const names = ['red', 'green', 'blue'];
    const gates = names.map(gate);
    const jobs = names.map((name, i) =>
      schedule(name, {}, async (m) => {
        await gates[i].opened;
        await jobs[(i + 1) % 3].join(as(m));
      }),
    );
    for (const i of [2, 0, 1]) {
      gates[i].open();
      await settle();
    }
    expect(jobs.map((job) => job.getResult().isOK())).toEqual([true, false, true]);
    for (const name of names) expect(errors[0].message).toContain(name);
  });

  test('a lock and a rule taken in opposite orders refuse the later asker', async () => {
    const { manager } = setUp({ trackContext });
    const [lock, first, second] = [manager.newLock(), gate(), gate()];
    const early = manager.withRule(A, (m) => first.opened.then(() => lock.withLock(() => 'done', as(m))));
    const late = lock.withLock((m) => second.opened.then(() => manager.withRule(A, () => 'done', as(m))));
    first.open();
    await settle();
    second.open();
    expect(await outcomeOf(late)).toBeInstanceOf(DeadlockError);
    expect(await outcomeOf(early)).toBe('done');
  });

  test('a cycle through a callback to the rule of its job is found', async () => {
    const { manager } = setUp({ trackContext });
    const inner = (m) => manager.submit(() => {}, { rule: A2, ...as(m) });
    const job = manager.submit((m) => manager.withRule(A1, inner, as(m)), { rule: A });
    expect(await outcomeOf(job)).toBeInstanceOf(DeadlockError);
  });

  test.each(['family', 'group'])('a new member that closes a cycle refuses the join of its %s', async (kind) => {
    const { manager, log, schedule } = setUp({ trackContext });
    const group = new JobGroup('group', { manager });
    const membership = { group, family: 'family' };
    schedule('slow', membership, () => gate().opened);
    const join = (m) => (kind === 'group' ? group.join(as(m)) : manager.join('family', as(m)));
    const waiter = manager.submit(join, { rule: A });
    expect(await outcomeOf(waiter)).toBe(PENDING);
    schedule('newcomer', { rule: A, ...membership });
    expect(await outcomeOf(waiter)).toBeInstanceOf(DeadlockError);
    await settle();
    expect(log).toEqual(['newcomer']);
  });

  test('a submitted job that has started goes on when the wait for it is refused', async () => {
    const { manager, log, errors, schedule } = setUp({ trackContext });
    const go = gate();
    const parent = schedule('parent', {}, async (m) => {
      const child = manager.submit(async (inner) => {
        await parent.join(as(inner));
        log.push(`child ends, cancelled: ${inner.isCanceled()}`);
      }, as(m));
      await go.opened;
      await child;
    });
    await settle();
    go.open();
    await settle();
    expect(errors).toEqual([expect.any(DeadlockError)]);
    expect(log).toEqual(['child ends, cancelled: false']);
  });

  test('a reader may wait for a reader, even past a writer, but not for a writer', async () => {
    const { manager, schedule } = setUp({ trackContext });
    const read = new PathRule('a', { shared: true });
    const waitFor = (rule) =>
      manager.submit((m) => (schedule('writer', { rule: A }), manager.submit(() => 'ran', { rule, ...as(m) })), {
        rule: read,
      });
    expect(await outcomeOf(waitFor(read))).toBe('ran');
    expect(await outcomeOf(waitFor(A))).toBeInstanceOf(DeadlockError);
  });

  test('a wait that was given up is no part of a cycle', async () => {
    const { schedule, errors } = setUp({ trackContext });
    const [controller, go, end] = [new AbortController(), gate(), gate()];
    const left = schedule('left', {}, (m) =>
      right.join({ signal: controller.signal, ...as(m) }).catch(() => end.opened),
    );
    const right = schedule('right', {}, (m) => go.opened.then(() => left.join(as(m))));
    for (const step of [() => {}, () => controller.abort(), go.open, end.open]) {
      step();
      await settle();
    }
    expect(errors).toEqual([]);
    expect(right.getState()).toBe(Job.NONE);
  });

  test('a child that needs a rule which its parent has released is no deadlock', async () => {
    const { manager } = setUp({ trackContext });
    const parent = manager.submit(async (m) => {
      const { child } = await manager.withRule(
        B,
        () => ({ child: manager.submit(() => 'ran', { rule: B, ...as(m) }) }),
        as(m),
      );
      return child;
    });
    expect(await outcomeOf(parent)).toBe('ran');
  });
});

describe('code outside any job that awaits a promise which a job made', () => {
  function awaitFromOutside(as) {
    const { manager } = setUp();
    const [handOver, end] = [gate(), gate()];
    const body = (m) => (handOver.open({ child: manager.submit(() => 'ran', { rule: A, ...as(m) }) }), end.opened);
    void manager.submit(body, { rule: A });
    void settle().then(end.open);
    return handOver.opened.then(({ child }) => child);
  }

  test('is no wait of that job', async () => {
    expect(await awaitFromOutside(() => ({}))).toBe('ran');
  });

  test('is no wait of that job, even if the job gave its monitor', async () => {
    expect(await awaitFromOutside((monitor) => ({ monitor }))).toBe('ran');
  });
});
