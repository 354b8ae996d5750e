import { afterEach, describe, expect, jest, test } from '@jest/globals';
import {
  Job,
  JobManager,
  KeyRule,
  NullProgressMonitor,
  OperationCanceledError,
  QueueFullError,
  sameThread,
  Status,
  StatusError,
} from 'umbra-jobs';
import { EVENT_TYPES, recorder, settle, setUp, throwing } from '../support/jobs.js';

const error = new Error('boom');

afterEach(() => void jest.restoreAllMocks());

test('an ERROR result goes to onError once, with its job, and other results do not', async () => {
  const { manager, job, errors } = setUp();
  const statuses = [Status.error('boom'), Status.warning('careful'), Status.CANCEL_STATUS];
  const [failed] = statuses.map((status) =>
    job('a', {}, () => status)
      .andThen(() => {})
      .schedule(),
  );
  await Promise.all([failed.join(), manager.join()]);
  expect(errors).toHaveLength(1);
  expect(errors[0].status).toBe(statuses[0]);
  expect(errors[0].job).toBe(failed);
});

test.each([
  ['there is no onError', undefined],
  ['onError throws', throwing(new Error('worse'))],
  ['onError rejects', () => Promise.reject(new Error('worse'))],
])('an error goes to the console if %s', async (_, onError) => {
  const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
  await setUp({ onError }).job('a', {}, throwing(error)).schedule().join();
  await settle();
  expect(logged.mock.calls.flat()).toContain(error);
});

const monitorWith = (methods) => Object.assign(new NullProgressMonitor(), methods);

/** Each puts `fail` in one place where the manager calls users' code. */
const PLACES = {
  ...Object.fromEntries(
    EVENT_TYPES.flatMap((type) => [
      [`a ${type} listener`, (fail, job) => job.addJobChangeListener({ [type]: fail })],
      [`a sameThread ${type} listener`, (fail, job) => job.addJobChangeListener({ [type]: fail }, sameThread)],
    ]),
  ),
  ...Object.fromEntries(
    ['shouldSchedule', 'shouldRun', 'canceling', 'belongsTo'].map((hook) => [hook, (fail, job) => (job[hook] = fail)]),
  ),
  ...Object.fromEntries(
    ['beginTask', 'worked', 'setCanceled', 'done'].map((method) => [
      `a provided monitor's ${method}`,
      (fail, job, manager) =>
        manager.setProgressProvider({
          createMonitor: (owner) => (owner === job ? monitorWith({ [method]: fail }) : undefined),
        }),
    ]),
  ),
  'a follow-up': (fail, job) => job.andThen(fail),
  "a listener's executor": (fail, job) => job.andThen(() => {}, { execute: fail }),
  'the UI executor': (fail, job, manager) => (manager.setUIExecutor({ execute: fail }), job.andThen(() => {})),
  'a progress group': (fail, job) => job.setProgressGroup(monitorWith({ worked: fail }), 1),
};

describe.each([
  ['throw', throwing(error)],
  ['rejection', () => Promise.reject(error)],
])('a %s', (_, fail) => {
  test.each(Object.keys(PLACES))('from %s goes to onError once, and leaks no rule or worker', async (place) => {
    const { manager, job, causes } = setUp({ concurrency: 1 });
    const rule = new KeyRule('k');
    const a = job('a', { rule }, (monitor) => {
      monitor.beginTask('task', 1);
      monitor.worked(1);
      a.cancel();
    });
    PLACES[place](fail, a, manager);
    a.schedule().sleep();
    manager.find('f');
    a.wakeUp();
    expect(await manager.submit(() => 'next', { rule })).toBe('next');
    await settle();
    expect([causes(), manager.isIdle()]).toEqual([[error], true]);
  });

  test('from a rule goes to onError, and the jobs run one after the other', async () => {
    const { held, causes, started } = setUp();
    const rule: any = { contains: (other) => other === rule, isConflicting: (other) => other === rule || fail() };
    const first = held('a', { rule: new KeyRule('k') }).schedule();
    held('b', { rule }).schedule();
    await settle();
    expect(started).toEqual(['a']);
    await first.finish();
    expect([started, new Set(causes())]).toEqual([['a', 'b'], new Set([error])]);
  });
});

async function causesWhenProviderFails(createMonitor) {
  const { manager, causes } = setUp({ progressProvider: { createMonitor } });
  await manager.submit((monitor) => monitor.beginTask('task', 1));
  await settle();
  return causes();
}

test('a throw from createMonitor goes to onError once, and the job runs', async () => {
  expect(await causesWhenProviderFails(throwing(error))).toEqual([error]);
});

test('a rejection from createMonitor goes to onError once, and the job runs', async () => {
  expect(await causesWhenProviderFails(() => Promise.reject(error))).toEqual([error]);
});

test('a listener that throws, also from getExecutor, does not keep events from the next', async () => {
  const { job, causes } = setUp();
  const [a, later] = [job('a'), recorder()];
  a.addJobChangeListener({ done: throwing(error) });
  a.addJobChangeListener({ done() {}, getExecutor: throwing(error) });
  a.addJobChangeListener(later);
  await a.schedule().join();
  expect([later.log.at(-1), causes()]).toEqual(['done', [error, error]]);
});

test('an onError that shows errors on a UI executor which throws does not recurse until the stack is full', () => {
  jest.spyOn(console, 'error').mockImplementation(() => {});
  let calls = 0;
  const { manager } = setUp({
    uiExecutor: { execute: throwing(error) },
    onError: () => (calls++, manager.ui.asyncExec(() => {})),
  });
  manager.ui.asyncExec(() => {});
  expect(calls).toBeLessThan(10);
});

test('each error class has a stable code', () => {
  const errors = [new OperationCanceledError(), new StatusError(Status.CANCEL_STATUS), new QueueFullError('full')];
  expect(errors.map(({ code }) => code)).toEqual(['ERR_OPERATION_CANCELED', 'ERR_JOB_STATUS', 'ERR_QUEUE_FULL']);
});

test.each<[string, any, (job, manager) => unknown]>([
  ['name.*string.*42', TypeError, (job) => job.setName(42)],
  ['fn.*function.*"x"', TypeError, () => Job.create('a', 'x' as any)],
  ['manager.*JobManager.*null', TypeError, () => Job.create('a', () => {}, { manager: null as any })],
  ['signal.*AbortSignal.*object', TypeError, () => Job.create('a', () => {}, { signal: new AbortController() as any })],
  ['delay.*0 or more.*-1', RangeError, (job) => job.schedule(-1)],
  ['delay.*0 or more.*NaN', RangeError, (job) => job.wakeUp(NaN)],
  ['delay.*number.*"5"', TypeError, (job) => job.schedule('5')],
  ['priority.*INTERACTIVE.*15', RangeError, (job) => job.setPriority(15)],
  ['rule.*isConflicting.*"/a"', TypeError, (job) => job.setRule('/a')],
  ['rule to contain itself', TypeError, (job) => job.setRule({ contains: () => false, isConflicting: () => true })],
  ['system.*true or false.*1', TypeError, (job) => job.setSystem(1)],
  ['status.*Status.*undefined', TypeError, (job) => job.done()],
  ['followUp.*function.*7', TypeError, (job) => job.andThen(7)],
  ['listener.*object.*function', TypeError, (job) => job.addJobChangeListener(() => {})],
  ['executor.*execute.*object', TypeError, (job) => job.andThen(throwing(error), {})],
  ['ticks.*0 or more.*-5', RangeError, (job) => job.setProgressGroup(new NullProgressMonitor(), -5)],
  ['concurrency.*1 up.*0', RangeError, (_, manager) => manager.setConcurrency(0)],
  ['concurrency.*whole.*1.5', RangeError, () => new JobManager({ concurrency: 1.5 })],
  ['maxQueued.*1 up.*-1', RangeError, () => new JobManager({ maxQueued: -1 })],
  ['onError.*function.*true', TypeError, () => new JobManager({ onError: true as any })],
  ['executor.*execute.*undefined', TypeError, (_, manager) => manager.setUIExecutor()],
  ['progressProvider.*createMonitor.*object', TypeError, (_, manager) => manager.setProgressProvider({})],
])('a bad argument throws /%s/ and changes nothing', async (message, type, call) => {
  const { manager, job, errors } = setUp();
  const a = job('a');
  expect(() => call(a, manager)).toThrow(type);
  expect(() => call(a, manager)).toThrow(new RegExp(message));
  expect([a.getName(), a.getState(), a.getPriority(), a.getRule()]).toEqual(['a', Job.NONE, Job.LONG, undefined]);
  expect([(await a.schedule().join()).isOK(), errors]).toEqual([true, []]);
});

test('a function that returns a promise rejects instead of throwing', async () => {
  const { manager, job } = setUp();
  await expect(manager.submit(7 as any)).rejects.toThrow(TypeError);
  await expect(manager.submit(() => {}, { delay: -1 })).rejects.toThrow(RangeError);
  await expect(manager.join('f', { signal: 7 as any })).rejects.toThrow(TypeError);
  await expect(job('a').join(null as any)).rejects.toThrow(TypeError);
  expect(manager.find()).toEqual([]);
});

test("a manager's own ui is refused as its executor, since it would pass tasks to itself", () => {
  const { manager } = setUp();
  expect(() => manager.setUIExecutor(manager.ui)).toThrow(TypeError);
  expect(() => manager.setUIExecutor(manager.ui.guardOn(new AbortController().signal))).toThrow(TypeError);
});
