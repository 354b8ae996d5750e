import { expect, test } from '@jest/globals';
import { getEventListeners } from 'node:events';
import { Job, KeyRule, OperationCanceledError, sameThread, Status, StatusError } from 'umbra-jobs';
import { gate, settle, setUp, throwing, watch } from '../support/jobs.js';

test('submit resolves with the value, also one given to done', async () => {
  const { manager } = setUp();
  expect(await manager.submit((monitor) => monitor.isCanceled())).toBe(false);
  expect(await manager.submit(async () => 2)).toBe(2);
  expect(await manager.submit((_, done) => (done(Status.OK_STATUS, 3), Job.ASYNC_FINISH))).toBe(3);
  expect(await manager.submit(() => Status.warning('careful'))).toBeUndefined();
});

test('submit takes the options of a job, a name and a delay', async () => {
  const { manager } = setUp();
  const rule = new KeyRule('k');
  const value = manager.submit(() => 1, {
    name: 'a',
    delay: 60_000,
    family: 'f',
    priority: Job.SHORT,
    rule,
    user: true,
  });
  const [job] = manager.find('f');
  expect([job.getName(), job.getState(), job.getPriority(), job.getRule(), job.isUser()]).toEqual([
    'a',
    Job.SLEEPING,
    Job.SHORT,
    rule,
    true,
  ]);
  job.wakeUp();
  expect(await value).toBe(1);
});

test.each([new Error('boom'), undefined, new OperationCanceledError()])(
  'submit rejects with the very %p thrown, and onError hears nothing',
  async (thrown) => {
    const { manager, errors } = setUp();
    await expect(manager.submit(throwing(thrown))).rejects.toBe(thrown);
    await settle();
    expect(errors).toEqual([]);
  },
);

test.each([Status.error('boom'), Status.CANCEL_STATUS])(
  'submit rejects with an error that carries the status $message',
  async (status) => {
    const { manager, errors } = setUp();
    const error = await manager.submit(() => status).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(StatusError);
    expect(error.status).toBe(status);
    expect(errors).toEqual([]);
  },
);

test('submit rejects with the abort reason, but not while the body is running', async () => {
  const { manager } = setUp();
  const controller = new AbortController();
  const body = gate();
  const running = watch(
    manager.submit((monitor) => body.promise.then(() => monitor.checkpoint()), { signal: controller.signal }),
  );
  await settle();
  const waiting = watch(manager.submit(() => 1, { signal: controller.signal }));
  controller.abort('enough');
  const late = watch(manager.submit(() => 1, { signal: controller.signal }));
  await settle();
  const rejected = { state: 'rejected', value: 'enough' };
  expect([running, waiting, late]).toEqual([{ state: 'pending' }, rejected, rejected]);
  body.open();
  await settle();
  expect(running).toEqual(rejected);
});

test('cancelling all jobs settles those that are blocked, waiting, sleeping or running', async () => {
  const { manager } = setUp({ concurrency: 1 });
  const rule = new KeyRule('k');
  const untilCanceled = ({ signal }) =>
    new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
  const all = [{ rule }, { rule }, {}, { delay: 60_000 }].map((options) =>
    watch(manager.submit(untilCanceled, options)),
  );
  await settle();
  manager.suspend();
  manager.cancel();
  await settle();
  expect(all.map(({ state }) => state)).toEqual(Array(4).fill('rejected'));
});

test.each(['scheduled', 'aboutToRun'])('submit rejects when a listener cancels the job in %s', async (type) => {
  const { manager } = setUp();
  manager.addJobChangeListener({ [type]: ({ job }) => job.cancel() }, sameThread);
  await expect(manager.submit(() => 1)).rejects.toBeInstanceOf(OperationCanceledError);
});

test('aborting the signal of a job cancels it at once, and every later schedule', async () => {
  const { held, started } = setUp();
  const controller = new AbortController();
  const [running, waiting, sleeping] = ['running', 'waiting', 'sleeping'].map((name) =>
    held(name, { signal: controller.signal }),
  );
  running.schedule();
  await settle();
  waiting.schedule();
  sleeping.schedule(60_000);
  controller.abort();
  expect([running.monitor.isCanceled(), waiting.getState(), sleeping.getState()]).toEqual([true, Job.NONE, Job.NONE]);

  const severities: number[] = [];
  running.andThen(({ result }) => severities.push(result.severity));
  await running.schedule().finish();
  await running.schedule(60_000).join();
  expect([severities, started]).toEqual([[Status.OK, Status.CANCEL, Status.CANCEL], ['running']]);
});

test('jobs that share a signal add one listener to it, and leave none', async () => {
  const { manager, job } = setUp();
  const { signal } = new AbortController();
  for (let round = 0; round < 3; round++) {
    for (let n = 0; n < 50; n++) {
      job('a', { signal }).schedule();
      void manager.submit(() => {}, { signal });
    }
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    await manager.join();
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  }
});
