import { describe, expect, test } from '@jest/globals';
import { Job, KeyRule, NullProgressMonitor, OperationCanceledError } from 'umbra-jobs';
import { gate, settle, setUp, watch } from '../../support/jobs.js';

describe.each([true, false])('with trackContext: %s', (trackContext) => {
  const calls = {
    plain: (manager, fn, options = {}) => manager.submit(fn, options),
    share: (manager, fn, options = {}) => manager.submit(fn, { share: 1, ...options }),
    job: (manager, fn, { name = 'Save', ...options }: any = {}) => manager.submit(Job.create(name, fn, options)),
    map: (manager, fn, options = {}) => manager.map([1], (_item, monitor) => fn(monitor), options),
  };

  describe.each(Object.entries(calls))('the promise of a %s call', (_kind, call) => {
    test('is cancelled alone', async () => {
      const { manager, started } = setUp({ trackContext });
      const promise = call(manager, () => started.push('ran'));
      const other = manager.submit(() => 'other');

      manager.cancel(promise);

      await expect(promise).rejects.toThrow(OperationCanceledError);
      expect([await other, started]).toEqual(['other', []]);
    });

    test('is joined until its job has ended, however it ends', async () => {
      const { manager } = setUp({ trackContext });
      const work = gate();
      const promise = call(manager, () => work.promise);
      const [answer, joined] = [watch(promise), watch(manager.join(promise))];
      await settle();
      expect(joined.state).toBe('pending');

      work.fail(new Error('boom'));
      await settle();

      expect([answer.state, joined.state]).toEqual(['rejected', 'resolved']);
    });

    test('is explained, also once it has settled', async () => {
      const { manager } = setUp({ trackContext });
      manager.suspend();
      const promise = call(manager, () => {}, { name: 'Save' });
      expect(manager.explain(promise)).toMatchObject({ reason: 'suspended', message: expect.stringMatching(/"Save"/) });

      manager.resume();
      await promise;

      expect(manager.explain(promise).reason).toBe('notScheduled');
    });
  });

  test('the promise of a child means the child', async () => {
    const { manager } = setUp({ trackContext });
    const result = await manager.submit(({ submit }) => {
      const child = submit(() => 'ran', { delay: 1e6 });
      const { reason } = manager.explain(child);
      manager.cancel(child);
      return child.catch((error) => [reason, error.code]);
    });
    expect(result).toEqual(['delay', 'ERR_OPERATION_CANCELED']);
  });

  test('a join follows a promise to the job that has replaced its own', async () => {
    const { manager } = setUp({ trackContext });
    const work = gate();
    const joined = watch(manager.join(manager.submit(() => {}, { replace: 1, delay: 1e6 })));
    void manager.submit(() => work.promise, { replace: 1 });
    await settle();
    expect(joined.state).toBe('pending');

    work.open();
    await settle();
    expect(joined.state).toBe('resolved');
  });

  test('a job is joined with the family that it adds to as it runs', async () => {
    const { manager, held } = setUp({ trackContext });
    const parent = held('parent').schedule();
    const joined = watch(manager.join(parent));
    await settle();
    const helper = held('helper', { family: parent }).schedule();

    await parent.finish();
    expect(joined.state).toBe('pending');
    await helper.finish();
    expect(joined.state).toBe('resolved');
  });

  test('a job is cancelled with its family', () => {
    const { manager, job } = setUp({ trackContext });
    const parent = job('parent').schedule();
    const [helper, other] = [job('helper', { family: parent }).schedule(), job('other').schedule()];

    manager.cancel(parent);

    expect([parent, helper, other].map((each) => each.getState())).toEqual([Job.NONE, Job.NONE, Job.WAITING]);
  });

  test('a job that joins and cancels its own family leaves itself out', async () => {
    const warnings = new Set();
    const { manager, job, started } = setUp({ trackContext, onWarning: ({ code }) => warnings.add(code) });
    const parent = job('parent', {}, async (monitor) => {
      await null;
      job('joined', { family: parent }).schedule();
      await manager.join(parent);
      job('cancelled', { family: parent }).schedule();
      manager.cancel(parent);
      await manager.join(parent);
      return monitor.isCanceled();
    });

    expect(await manager.submit(parent)).toBe(false);
    expect(started).toEqual(['parent', 'joined']);
    expect([...warnings]).toEqual(trackContext ? [] : ['ERR_CALLER_UNKNOWN']);
  });

  test('a join of a job lends to it, and can be given up', async () => {
    const { manager, job } = setUp({ trackContext, concurrency: 1 });
    const child = job('child');
    await manager.submit((monitor) => manager.join(child.schedule(), { monitor }));
    expect(child.getResult()?.isOK()).toBe(true);

    const monitor = new NullProgressMonitor();
    const joined = manager.join(child.schedule(1e6), { monitor });
    monitor.setCanceled(true);
    await expect(joined).rejects.toThrow(OperationCanceledError);
    child.cancel();
  });
});

test('a promise that is derived from that of submit means the job too', async () => {
  const { manager } = setUp();
  const code = manager.submit(() => 'ran').catch((error) => error.code);
  manager.cancel(code);
  expect(await code).toBe('ERR_OPERATION_CANCELED');
});

test('any other promise gets a warning, unless it is a family', async () => {
  const warnings: string[] = [];
  const { manager, job } = setUp({ onWarning: ({ message }) => warnings.push(message) });
  const family = Promise.resolve();
  const member = job('member', { family, rule: new KeyRule(1) }).schedule();

  manager.cancel(family);
  expect([member.getState(), warnings]).toEqual([Job.NONE, []]);

  const wrapped = (async () => await manager.submit(() => {}))();
  manager.cancel(wrapped);
  expect(warnings).toEqual([expect.stringMatching(/Pass the promise of submit\(\) itself/)]);
  expect(() => manager.explain(wrapped)).toThrow('what submit() has returned');
  await wrapped;
});

test('a job that is a family is joined until it has stopped, after a cancel', async () => {
  const { manager, held, job } = setUp();
  const parent = held('parent').schedule();
  job('helper', { family: parent }).schedule();
  await settle();

  manager.cancel(parent);
  const joined = watch(manager.join(parent));
  await settle();
  expect([parent.monitor.isCanceled(), joined.state]).toEqual([true, 'pending']);

  await parent.finish();
  expect(joined.state).toBe('resolved');
});

test('a job that cancels its family as it times out is still tried again', async () => {
  const { manager, job, started } = setUp();
  const parent = job('parent', { timeout: 0, retry: { attempts: 2, delay: 0 } }, ({ signal }) => {
    return new Promise((resolve) => signal.addEventListener('abort', () => resolve(manager.cancel(parent))));
  });

  await parent.schedule().join();

  expect(started).toEqual(['parent', 'parent']);
});
