import { describe, expect, test } from '@jest/globals';
import { DeadlockError, Job, JobGroup } from 'umbra-jobs';
import { A, A1, AB, B, gate, MODES, outcomeOf, PENDING, settle, setUp } from '../waits/harness.js';

describe.each(MODES)('yieldRule, going by $mode', ({ trackContext, as }) => {
  /** Runs `body(job, monitor)` as a job that holds A, and gives what it returned or threw. */
  async function holdingA(manager, body, options = {}) {
    const job = Job.create('yielder', (monitor) => body(job, monitor), { manager, rule: A, ...options });
    const result = await outcomeOf(job.schedule().join());
    return result === PENDING ? PENDING : (result.cause ?? job.getValue());
  }

  test('resolves with undefined if nobody is blocked', async () => {
    const { manager } = setUp({ trackContext });
    expect(await holdingA(manager, async (job) => [await job.yieldRule()])).toEqual([undefined]);
  });

  test('lets blocked jobs of any priority go first at concurrency 1, and resolves with one of them', async () => {
    const { manager, log, schedule } = setUp({ trackContext, concurrency: 1 });
    const name = await holdingA(manager, async (job) => {
      schedule('unrelated', { rule: B });
      schedule('blocked', { rule: A1 });
      schedule('blocked decorator', { rule: A, priority: Job.DECORATE });
      const other = await job.yieldRule();
      log.push('back');
      return other.getName();
    });
    await settle();
    expect(name).toMatch(/^blocked/);
    expect(log).toEqual(['blocked', 'blocked decorator', 'back', 'unrelated']);
  });

  test('takes the rule back only when the other job has ended, and then holds it', async () => {
    const { manager, log, until, schedule } = setUp({ trackContext });
    const end = gate();
    await holdingA(manager, async (job) => {
      schedule('blocked', { rule: A }, until('blocked', end));
      await job.yieldRule();
      schedule('later', { rule: A });
      await until('yielder', gate())();
    });
    manager.cancel();
    end.open();
    await settle();
    expect(log).toEqual(['blocked starts', 'blocked ends', 'yielder starts']);
  });

  test('lends its group slot to the job that it lets go first', async () => {
    const { manager, schedule } = setUp({ trackContext });
    const group = new JobGroup('group', { manager, concurrency: 1 });
    const body = async (job) => schedule('blocked', { rule: A, group }) === (await job.yieldRule());
    expect(await holdingA(manager, body, { group })).toBe(true);
  });

  test('does not wait for a blocked job that its own parent holds back', async () => {
    const { manager, log, schedule } = setUp({ trackContext });
    const child = Job.create('child', () => (schedule('both', { rule: AB }), child.yieldRule()), { manager, rule: A });
    const parent = manager.submit(async (m) => (await child.schedule().join(as(m))).isOK(), { rule: B });
    expect(await outcomeOf(parent)).toBe(true);
    await settle();
    expect(log).toEqual(['both']);
  });

  test('a job that was let in and then joins the yielder gets the DeadlockError', async () => {
    const { manager } = setUp({ trackContext });
    const error = await holdingA(manager, async (job) => {
      const guest = manager.submit((m) => job.join(as(m)), { rule: A });
      let refusal;
      guest.catch((thrown) => (refusal = thrown));
      await job.yieldRule();
      return refusal;
    });
    expect(error).toBeInstanceOf(DeadlockError);
  });

  test('a job that ends without awaiting it leaves the rule free', async () => {
    const { manager, schedule, errors } = setUp({ trackContext });
    await holdingA(manager, (job) => void (schedule('blocked', { rule: A }), job.yieldRule()));
    expect(await outcomeOf(manager.withRule(A, () => 'free'))).toBe('free');
    expect(errors).toEqual([]);
  });

  test('rejects on a job that is not running', async () => {
    const { manager } = setUp({ trackContext });
    await expect(Job.create('idle', () => {}, { manager, rule: A }).yieldRule()).rejects.toThrow(/idle.*not running/);
  });

  test('does not hang inside a withRule callback of the job', async () => {
    const { manager, schedule } = setUp({ trackContext });
    const outcome = await holdingA(manager, (job, m) => {
      schedule('blocked', { rule: A });
      return manager.withRule(A1, () => job.yieldRule(), as(m)).then(() => 'back');
    });
    expect(outcome).toBe('back');
  });

  test('does not hang between beginRule and endRule', async () => {
    const { manager, schedule } = setUp({ trackContext });
    const outcome = await holdingA(manager, async (job, m) => {
      schedule('blocked', { rule: A });
      await manager.beginRule(A1, m);
      await job.yieldRule();
      manager.endRule(A1, m);
      return 'back';
    });
    expect(outcome).toBe('back');
  });

  test('an inner scope that is asked for meanwhile is no deadlock', async () => {
    const { manager, schedule } = setUp({ trackContext });
    const outcome = await holdingA(manager, async (job, m) => {
      schedule('blocked', { rule: A });
      return (await Promise.all([job.yieldRule(), manager.withRule(A1, () => 'inner', as(m))]))[1];
    });
    expect(outcome).toBe('inner');
  });
});

test('a callback that yields has its own rule back when it goes on, even if its job has ended', async () => {
  const { manager, log, until, schedule } = setUp();
  const [blockedEnd, jobEnd] = [gate(), gate()];
  const job = schedule('yielder', { rule: A }, () => {
    schedule('blocked', { rule: A1 }, until('blocked', blockedEnd));
    void manager.withRule(A1, () => job.yieldRule().then(until('callback', gate())));
    return jobEnd.opened;
  });
  for (const step of [() => {}, jobEnd.open, blockedEnd.open, () => schedule('rival', { rule: A1 })]) {
    step();
    await settle();
  }
  expect(log).toEqual(['blocked starts', 'blocked ends', 'callback starts']);
});
