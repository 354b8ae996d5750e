import { AsyncLocalStorage } from 'node:async_hooks';
import { beforeEach, describe, expect, test } from '@jest/globals';
import { AnimationFrameExecutor, JobManager, ManualExecutor, sameThread } from 'umbra-jobs';

const failure = new Error('broken');
const fail = () => {
  throw failure;
};
let log, errors;
const createManager = (uiExecutor?) => new JobManager({ uiExecutor, onError: ({ cause }) => errors.push(cause) });

beforeEach(() => {
  log = [];
  errors = [];
});

describe.each([
  ['the default executor', () => undefined],
  ['sameThread', () => sameThread],
  ['animation frames', () => new AnimationFrameExecutor()],
  ["an application's executor", () => ({ execute: (task) => void setImmediate(task) })],
])('manager.ui on %s', (_name, createExecutor) => {
  let manager, ui;
  const drained = async () => {
    for (let count = 0; count < 3; count++) await ui.call(() => {});
  };
  beforeEach(() => void ({ ui } = manager = createManager(createExecutor())));

  test('isUIThread is true inside a task only, up to its first await', async () => {
    log.push(ui.isUIThread(), await manager.submit(() => ui.isUIThread()));
    await ui.call(async () => log.push(ui.isUIThread(), await 'await', ui.isUIThread()));
    expect(log).toEqual([false, false, true, 'await', false]);
  });

  test('asyncExec always queues, and keeps the order', async () => {
    ui.asyncExec(() => (ui.asyncExec(() => log.push('nested')), log.push('first')));
    ui.asyncExec(() => log.push('second'));
    log.push('caller');
    await drained();
    expect(log).toEqual(['caller', 'first', 'second', 'nested']);
  });

  test('immediate runs at once on the UI executor, and else queues', async () => {
    ui.immediate(() => (ui.immediate(() => log.push('inner')), log.push('outer')));
    log.push('caller');
    await drained();
    expect(log).toEqual(['caller', 'inner', 'outer']);
  });

  test('call gives the result or the very error, to its caller alone', async () => {
    expect([await ui.call(() => 1), await ui.call(async () => 2)]).toEqual([1, 2]);
    await expect(ui.call(fail)).rejects.toBe(failure);
    await expect(ui.call(async () => fail())).rejects.toBe(failure);
    expect(errors).toEqual([]);
  });

  test('call runs inline on the UI executor, unless it has a delay', async () => {
    await ui.call(() => {
      const delayed = ui.call(() => log.push('delayed'), { delay: 1 });
      ui.call(() => log.push('inline'));
      log.push('outer');
      return delayed;
    });
    expect(log).toEqual(['inline', 'outer', 'delayed']);
  });

  test('subscribe delivers values and rejections on the UI executor', async () => {
    const note = (outcome) => log.push([outcome, ui.isUIThread()]);
    ui.subscribe(Promise.resolve(1), note, fail);
    ui.subscribe(Promise.reject(2), fail, note);
    ui.subscribe({ then: (resolve) => resolve(3) }, note);
    await drained();
    expect(log).toEqual([1, 2, 3].map((outcome) => [outcome, true]));
    expect(errors).toEqual([]);
  });

  test("subscribe takes an unhandled rejection, and a handler's throw, to the manager", async () => {
    ui.subscribe(Promise.reject('rejected'), () => log.push('value'));
    ui.subscribe(Promise.resolve(), fail, () => log.push('own handler'));
    await drained();
    expect([errors, log]).toEqual([['rejected', failure], []]);
  });

  test('a failed task is reported once, and the next one runs', async () => {
    ui.asyncExec(fail);
    ui.asyncExec(async () => fail());
    ui.asyncExec(() => (ui.immediate(fail), log.push('next')));
    await drained();
    expect([errors, log, ui.isUIThread()]).toEqual([[failure, failure, failure], ['next'], false]);
  });

  test("a task sees no current job and no caller's async-local values", async () => {
    const storage = new AsyncLocalStorage();
    const look = () => [manager.currentJob(), storage.getStore()];
    expect(await storage.run('request', () => manager.submit(() => ui.call(look)))).toEqual([undefined, undefined]);
  });
});

test('isUIThread is true in a task given straight to a shipped executor', () => {
  const executor = new ManualExecutor();
  const { ui } = createManager(executor);
  executor.execute(() => log.push(ui.isUIThread()));
  executor.drain();
  expect(log).toEqual([true]);
});

test('an executor that wraps tasks on the spot, as a zone or a batch does, wraps queued ones too', async () => {
  let inside = false;
  const execute = (task) => {
    inside = true;
    task();
    inside = false;
  };
  const { ui } = createManager({ execute });
  ui.asyncExec(() => log.push(inside));
  await ui.call(() => log.push(inside));
  expect(log).toEqual([true, true]);
});

test('tasks keep their order, and run once, when the executor is replaced', () => {
  const [before, after] = [new ManualExecutor(), new ManualExecutor()];
  const manager = createManager(before);
  manager.ui.asyncExec(() => log.push('first'));
  manager.setUIExecutor(after);
  manager.ui.asyncExec(() => log.push('second'));
  after.drain();
  expect(log).toEqual(['first', 'second']);
  before.drain();
  expect(log).toHaveLength(2);
});

test.each([
  ['throws', fail],
  ['rejects', async () => fail()],
])('an executor that %s loses that task alone, and a call rejects', async (_name, execute) => {
  const manager = createManager({ execute });
  manager.ui.asyncExec(() => log.push('refused'));
  await expect(manager.ui.call(() => log.push('refused'))).rejects.toBe(failure);
  manager.setUIExecutor(sameThread);
  await manager.ui.call(() => log.push('accepted'));
  expect([log, errors]).toEqual([['accepted'], [failure]]);
});

test('bad arguments throw, or reject where a promise is returned', async () => {
  const ui: any = createManager().ui;
  for (const method of ['execute', 'asyncExec', 'immediate', 'subscribe', 'guardOn']) {
    expect(() => ui[method](7, fail)).toThrow(/^Expected .*, got 7$/);
  }
  expect(() => ui.timerExec(-1, fail)).toThrow(RangeError);
  expect(() => ui.scheduleAtFixedRate(fail, 0, 0)).toThrow(RangeError);
  expect(() => ui.scheduleWithFixedDelay(fail, NaN, 1)).toThrow(RangeError);
  await expect(ui.call(7)).rejects.toThrow(TypeError);
  await expect(ui.call(fail, { delay: -1 })).rejects.toThrow(RangeError);
});
