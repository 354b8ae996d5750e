import { describe, expect, test } from '@jest/globals';
import { Job, KeyRule, OperationCanceledError, Status } from 'umbra-jobs';
import { gate, settle, setUp, throwing } from '../support/jobs.js';

describe.each([
  ['a sync', (body) => body],
  ['an async', (body) => async () => body()],
])('%s body', (_, wrap) => {
  test('that returns a status has it as its result, and no value', async () => {
    const warning = Status.warning('careful');
    const job = setUp().job(
      'a',
      {},
      wrap(() => warning),
    );
    expect(await job.schedule().join()).toBe(warning);
    expect([job.getResult(), job.getValue()]).toEqual([warning, undefined]);
  });

  test.each([0, null, false, { severity: 4, message: 'a look-alike' }])(
    'that returns %j is OK with that value',
    async (value) => {
      let event;
      const job = setUp()
        .job(
          'a',
          {},
          wrap(() => value),
        )
        .andThen((done) => (event = done));
      expect((await job.schedule().join()).isOK()).toBe(true);
      expect([job.getValue(), event.value]).toEqual([value, value]);
    },
  );

  test('that throws OperationCanceledError is CANCEL, and is not reported', async () => {
    const { job, errors } = setUp();
    const result = await job('a', {}, wrap(throwing(new OperationCanceledError())))
      .schedule()
      .join();
    expect([result.severity, errors]).toEqual([Status.CANCEL, []]);
  });

  test.each([
    new Error('boom'),
    'text',
    undefined,
    Object.create(null),
    Symbol('s'),
    new DOMException('x', 'AbortError'),
  ])('that throws %p is ERROR with that cause', async (thrown) => {
    const result = await setUp()
      .job('a', {}, wrap(throwing(thrown)))
      .schedule()
      .join();
    expect(result.severity).toBe(Status.ERROR);
    expect(result.cause).toBe(thrown);
  });
});

test.each([
  ['an abort error', () => new DOMException('stop', 'AbortError'), Status.CANCEL],
  ["the reason of its monitor's signal", (monitor) => monitor.signal.reason, Status.CANCEL],
  ['another error', () => new Error('boom'), Status.ERROR],
])('a cancelled job that throws %s gets the severity to match', async (_, thrown, severity) => {
  const controller = new AbortController();
  const job = setUp().held('a', { signal: controller.signal }).schedule();
  await settle();
  controller.abort('enough');
  await job.fail(thrown(job.monitor));
  expect(job.getResult().severity).toBe(severity);
});

test('a failed run does not keep the value of the run before', async () => {
  const job = setUp().held('a').schedule();
  await settle();
  await job.schedule().finish(1);
  await job.fail(new Error('boom'));
  expect(job.getValue()).toBeUndefined();
});

describe('ASYNC_FINISH', () => {
  test('is a status', () => expect(Job.ASYNC_FINISH).toBeInstanceOf(Status));

  test.each([() => Job.ASYNC_FINISH, async () => Job.ASYNC_FINISH])(
    'keeps the rule until done, but frees the worker (%#)',
    async (body) => {
      const { job, started } = setUp({ concurrency: 1 });
      const rule = new KeyRule('k');
      const a = job('a', { rule }, body).schedule();
      job('rival', { rule }).schedule();
      job('free').schedule();
      await settle();
      expect([a.getState(), started]).toEqual([Job.RUNNING, ['a', 'free']]);
      a.done(Status.info('fine'), 7);
      await settle();
      expect([a.getResult()?.message, a.getValue(), started]).toEqual(['fine', 7, ['a', 'free', 'rival']]);
    },
  );

  test('a done before the body has returned is kept until it has', async () => {
    const body = gate();
    const a = setUp()
      .job('a', {}, () => body.promise)
      .schedule();
    await settle();
    a.done(Status.OK_STATUS, 'first');
    a.done(Status.OK_STATUS, 'second');
    expect(a.getState()).toBe(Job.RUNNING);
    body.open(Job.ASYNC_FINISH);
    await a.join();
    expect(a.getValue()).toBe('first');
  });

  test('a done on a job that is not running is ignored', async () => {
    const a = setUp().job('a', {}, () => Job.ASYNC_FINISH);
    a.done(Status.OK_STATUS);
    a.schedule().done(Status.OK_STATUS);
    await settle();
    expect([a.getState(), a.getResult()]).toEqual([Job.RUNNING, undefined]);
  });

  test("the body's own done cannot end a later run", async () => {
    const dones: any[] = [];
    const a = setUp()
      .job('a', {}, (_, done) => (dones.push(done), Job.ASYNC_FINISH))
      .schedule();
    await settle();
    a.schedule();
    dones[0](Status.OK_STATUS, 1);
    await settle();
    dones[0](Status.OK_STATUS, 'late');
    expect([a.getState(), a.getValue()]).toEqual([Job.RUNNING, 1]);
    dones[1](Status.OK_STATUS, 2);
    expect([a.getState(), a.getValue()]).toEqual([Job.NONE, 2]);
  });
});
