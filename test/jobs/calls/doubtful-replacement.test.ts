import { describe, expect, test } from '@jest/globals';
import { DeadlockError, ShutdownError } from 'umbra-jobs';
import { A, gate, MODES, outcomeOf, settle, setUp } from '../waits/harness.js';

describe.each(MODES)('a replace that could never start, going by $mode', ({ trackContext, as }) => {
  function setUpSave() {
    const base = setUp({ trackContext });
    const save = (body, options = {}) => base.manager.submit(body, { replace: 'save', ...options });
    return { ...base, save };
  }

  test.each([
    ['awaited', async (call) => await call()],
    ['returned by an async function', async (call) => call()],
    ['in Promise.all', (call) => Promise.all([call()])],
  ])('neither runs nor cancels its caller when it is %s', async (_how, wait) => {
    const { save, log, note, errors } = setUpSave();

    const outcome = await save(async (monitor) => {
      await settle();
      const error = await wait(() => save(note('wrote'), as(monitor))).catch((refusal) => refusal);
      await settle();
      return [error, monitor.isCanceled()];
    });

    await settle();
    expect([outcome, log, errors]).toEqual([[expect.any(DeadlockError), false], [], []]);
  });

  test('spares the job before it when it comes through another job', async () => {
    const { manager, save, log, note } = setUpSave();
    const between = (monitor) => save(note('wrote'), as(monitor));

    const outcome = await save(async (monitor) => [
      await manager.submit(between, as(monitor)).then(String, (error) => error),
      monitor.isCanceled(),
    ]);

    expect([outcome, log]).toEqual([[expect.any(DeadlockError), false], []]);
  });

  test('spares a waiting job when its caller holds the rule', async () => {
    const { manager, save, log, note } = setUpSave();
    const earlier = save(note('earlier'), { delay: 1e6 });

    const refused = manager.submit((monitor) => save(note('later'), { rule: A, ...as(monitor) }), { rule: A });

    expect(await outcomeOf(refused)).toBeInstanceOf(DeadlockError);
    manager.wakeUp();
    await earlier;
    expect(log).toEqual(['earlier']);
  });

  test.each([0, 1, 2])('is refused as a child at depth %i, awaited or not', async (depth) => {
    const { save, log, note } = setUpSave();
    const descend = (left) => (monitor) =>
      void (left > 0 ? monitor.submit(descend(left - 1)) : monitor.submit(note('wrote'), { replace: 'save' }));

    expect(await outcomeOf(save(descend(depth)))).toBeInstanceOf(DeadlockError);
    expect(log).toEqual([]);
  });

  test('takes effect if it is not awaited, whether the caller returns at once or goes on', async () => {
    const { save } = setUpSave();
    const replaceSelf = (monitor) => void save(() => 'new', as(monitor));
    const goOn = (monitor) =>
      new Promise((resolve) => (monitor.signal.addEventListener('abort', resolve), replaceSelf(monitor)));

    expect([await save(replaceSelf), await save(goOn)]).toEqual(['new', 'new']);
  });

  test('keeps the order of calls that are not awaited', async () => {
    const { save, log, note } = setUpSave();
    await save((monitor) => {
      void save(note('first'), as(monitor));
      void save(note('second'), as(monitor));
    });
    expect(log).toEqual(['second']);
  });

  test('is cancelled by a shutdown that follows at once', async () => {
    const { manager, save, log, note } = setUpSave();
    const stopped = gate();
    await save((monitor) => {
      save(note('wrote'), as(monitor)).catch(() => {});
      void manager.detach(() => manager.shutdown().then(stopped.open));
    });
    await stopped.opened;

    expect(log).toEqual([]);
    await expect(save(() => {})).rejects.toThrow(ShutdownError);
  });
});
