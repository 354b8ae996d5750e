import { describe, expect, test } from '@jest/globals';
import { AsyncLocalStorage } from 'node:async_hooks';
import { createInterface } from 'node:readline';
import { PassThrough } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import {
  DeadlockError,
  Job,
  JobGroup,
  JobManager,
  KeyRule,
  OperationCanceledError,
  TimeoutError,
  UIJob,
} from 'umbra-jobs';
import { advance, SHOWN, useFakeClock, withModel } from '../../views/harness.js';

function setUp(options = {}) {
  const reports: string[] = [];
  const note = ({ message }) => void reports.push(message);
  return { manager: new JobManager({ concurrency: 2, onError: note, onWarning: note, ...options }), reports };
}

function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

async function settle() {
  for (let i = 0; i < 10; i++) await turn();
}

const untilCanceled = (_item, { signal }) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));

function counted(length: number, kind = 'sync') {
  const seen = { pulled: 0, closed: false };
  function* sync() {
    try {
      while (seen.pulled < length) yield seen.pulled++;
    } finally {
      seen.closed = true;
    }
  }
  async function* async() {
    yield* sync();
  }
  return { seen, items: kind === 'sync' ? sync() : async() };
}

describe.each(['sync', 'async'])('over a %s iterable', (kind) => {
  test('values come in the order of the items', async () => {
    const { manager } = setUp();
    const last = gate();
    const work = async (n) => (n === 0 ? await last.opened : n === 4 && last.open(), n * 2);
    expect(await manager.map(counted(5, kind).items, work)).toEqual([0, 2, 4, 6, 8]);
    expect(await manager.map(counted(0, kind).items, work)).toEqual([]);
  });

  test.each([
    [{}, 2],
    [{ concurrency: 1 }, 1],
    [{ rule: new KeyRule('k') }, 2],
    [{ rule: () => new KeyRule('k') }, 257],
    [{ concurrency: Infinity }, 258],
  ])('with %j it pulls %d of a million, and a signal stops it', async (options, pulled) => {
    const { manager, reports } = setUp();
    const { items, seen } = counted(1e6, kind);
    const controller = new AbortController();
    const all = manager.map(items, untilCanceled, { ...options, signal: controller.signal });
    for (let i = 0; i < 100 && seen.pulled < pulled; i++) await turn();
    await settle();
    expect(seen.pulled).toBe(pulled);
    controller.abort('enough');
    await expect(all).rejects.toBe('enough');
    expect([seen, manager.find(), reports]).toEqual([{ pulled, closed: true }, [], []]);
  });

  test('the first failure cancels the rest, and rejects once they have stopped', async () => {
    const { manager, reports } = setUp();
    const { items, seen } = counted(100, kind);
    const cleanUp = gate();
    const log: string[] = [];
    const all = manager
      .map(items, async (n, monitor) => {
        if (n === 1) throw new Error('first');
        await untilCanceled(n, monitor).catch(() => cleanUp.opened);
        log.push('stopped');
        throw new Error('second');
      })
      .catch((error) => log.push(error.message));
    await settle();
    expect([seen, log]).toEqual([{ pulled: 2, closed: true }, []]);
    cleanUp.open();
    await all;
    expect([log, reports]).toEqual([['stopped', 'first'], ['second']]);
  });

  test('nested maps in a job need only one worker', async () => {
    const { manager } = setUp({ concurrency: 1 });
    const row = (a) => manager.map(counted(2, kind).items, (b) => `${a}${b}`);
    expect(await manager.submit(() => manager.map(counted(2, kind).items, row))).toEqual([
      ['00', '01'],
      ['10', '11'],
    ]);
  });

  test('join and a draining shutdown wait for every item', async () => {
    const { manager } = setUp();
    const group = new JobGroup('g');
    let ran = 0;
    void manager.map(counted(20, kind).items, () => turn().then(() => ran++), { family: 'f', group });
    const waits = [manager.join(), manager.join('f'), group.join(), manager.shutdown({ drain: true })];
    expect(await Promise.all(waits.map((wait) => wait.then(() => ran)))).toEqual([20, 20, 20, 20]);
  });
});

describe('a map over a live source, with no worker free', () => {
  function busy() {
    const { manager } = setUp({ concurrency: 1 });
    const { open, opened } = gate();
    void manager.submit(() => opened);
    return { manager, free: open };
  }
  async function* wrapped(source) {
    yield* source;
  }

  test.each([
    ['a readline', (source) => source],
    ['a generator around one', wrapped],
  ])('misses no line of %s', async (_, wrap) => {
    const { manager, free } = busy();
    const input = new PassThrough();
    const lines = manager.map(wrap(createInterface({ input })), (line) => line);
    await settle();
    input.end('a\nb\n');
    await settle();
    free();
    expect(await lines).toEqual(['a', 'b']);
  });

  test('makes its first pull as itself, and not as its caller', async () => {
    const { manager } = setUp({ concurrency: 1 });
    const rule = new KeyRule('db');
    async function* pages() {
      yield await manager.submit(() => 'page', { rule });
    }
    const [values] = await manager.submit(
      async () => {
        const started = manager.map(pages(), (page) => page);
        await settle();
        return [started];
      },
      { rule },
    );
    expect(await values).toEqual(['page']);
  });

  test.each([
    ['busy', () => {}],
    ['suspended', (manager) => manager.suspend()],
  ])('rejects with the error of a stream that fails while the manager is %s', async (_, prepare) => {
    const { manager, free } = busy();
    prepare(manager);
    const stream = new PassThrough();
    const outcome = manager.map(stream, (chunk) => chunk).catch(({ message }) => message);
    await settle();
    stream.destroy(new Error('No such file'));
    await settle();
    manager.resume();
    free();
    expect(await outcome).toBe('No such file');
  });
});

test('a map that is put off keeps what a stream has for it', async () => {
  const { manager } = setUp();
  manager.suspend();
  const stream = new PassThrough();
  const chunks = manager.map(stream, String);
  await settle();
  // As Node does with the output of a child process that has exited.
  stream.end('output').resume();
  await settle();
  manager.resume();
  expect(await chunks).toEqual(['output']);
});

test('a map that is cancelled before it begins closes its stream', async () => {
  const stream = new PassThrough();
  await expect(setUp().manager.map(stream, String, { signal: AbortSignal.abort('No') })).rejects.toBe('No');
  expect(stream.destroyed).toBe(true);
});

test('it takes what a collection holds at the call', async () => {
  const { manager } = setUp();
  const [array, set, map] = [[1, 2], new Set([1, 2]), new Map([[1, 2]])];
  const all = Promise.all([array, set, map].map((items) => manager.map<unknown>(items, (item) => item)));
  array.length = 0;
  set.clear();
  map.clear();
  expect((await all).flat(2)).toEqual([1, 2, 1, 2, 1, 2]);
});

test('an iterator or a rule function that throws fails the map', async () => {
  const { manager } = setUp();
  const boom = () => {
    throw new Error('boom');
  };
  function* sync() {
    yield 1;
    boom();
  }
  async function* async() {
    yield* sync();
  }
  for (const items of [sync(), async()]) await expect(manager.map(items, untilCanceled)).rejects.toThrow('boom');
  const { items, seen } = counted(5);
  await expect(manager.map(items, untilCanceled, { rule: boom })).rejects.toThrow('boom');
  expect([seen.closed, manager.find()]).toEqual([true, []]);
});

test('a shutdown does not wait for an item that never comes', async () => {
  const { manager } = setUp();
  async function* silent() {
    yield await gate().opened;
  }
  const all = manager.map(silent(), () => {}).catch((error) => error);
  await settle();
  expect(await manager.shutdown()).toEqual([]);
  expect(await all).toBeInstanceOf(OperationCanceledError);
});

test('later items pass blocked ones, within the limit', async () => {
  const { manager } = setUp({ concurrency: 8 });
  const first = gate();
  const started: string[] = [];
  let running = 0;
  let most = 0;
  const work = async (key) => {
    started.push(key);
    most = Math.max(most, ++running);
    await first.opened;
    await turn();
    running--;
  };
  const all = manager.map('aaabbbcccd', work, { concurrency: 2, rule: (key) => new KeyRule(key) });
  await settle();
  expect(started).toEqual(['a', 'b']);
  first.open();
  await all;
  expect([started.length, most]).toEqual([10, 2]);
});

test('it keeps within maxQueued, and needs no worker of its own under strictLimit', async () => {
  const { manager } = setUp({ concurrency: 1, strictLimit: true, maxQueued: 2 });
  expect(await manager.map([1, 2, 3, 4, 5], (n) => n, { concurrency: 5 })).toEqual([1, 2, 3, 4, 5]);
  await expect(manager.submit(() => manager.map([1], (n) => n))).rejects.toThrow(DeadlockError);
});

test('items that need the rule of the waiting job are a deadlock', async () => {
  const { manager, reports } = setUp();
  const rule = new KeyRule('k');
  await expect(manager.submit(() => manager.map([1, 2, 3], (n) => n, { rule }), { rule })).rejects.toThrow(
    DeadlockError,
  );
  await manager.join();
  expect(reports).toEqual([]);
});

test('the monitor option lends where there is no async context', async () => {
  const { manager } = setUp({ concurrency: 1, trackContext: false });
  expect(await manager.submit((monitor) => manager.map(counted(3, 'async').items, (n) => n, { monitor }))).toEqual([
    0, 1, 2,
  ]);
});

test('retry and timeout apply to each item, and priority holds from one to the next', async () => {
  const { manager } = setUp({ concurrency: 1 });
  const log: unknown[] = [];
  const low = manager.submit(() => void log.push('low'));
  const flaky = (n) => {
    if (log.push(n) === 2) throw new Error('once');
  };
  await manager.map([1, 2, 3], flaky, { priority: Job.INTERACTIVE, retry: { attempts: 2, delay: 0 } });
  await low;
  expect(log).toEqual([1, 2, 2, 3, 'low']);
  await expect(manager.map([1], untilCanceled, { timeout: 1 })).rejects.toThrow(TimeoutError);
});

test("items see the caller's async context", async () => {
  const storage = new AsyncLocalStorage();
  const read = () => [storage.getStore(), storage.enterWith('item')][0];
  const { manager } = setUp();
  expect(await storage.run('caller', () => manager.map('abcd', read))).toEqual(Array(4).fill('caller'));
});

describe('in a view', () => {
  useFakeClock();

  test('it is one row, whose Cancel cancels all', async () => {
    const { manager, model, rows, results } = withModel();
    const work = (n, monitor) => n === 0 || untilCanceled(n, monitor);
    const all = manager.map([0, 1, 2, 3], work, { name: 'Copy' }).catch((error) => error);
    await advance(SHOWN);
    expect(rows()).toMatchObject([{ name: 'Copy', fraction: 0.25, waitingFor: undefined }]);
    model.cancel(rows()[0].id);
    await advance(SHOWN);
    expect(await all).toBeInstanceOf(OperationCanceledError);
    expect([results(), manager.find()]).toEqual([['Copy: cancel'], []]);
  });
});

test('bad input is refused, and an unknown option warned of', async () => {
  const { manager, reports } = setUp();
  await expect(manager.map(5, String)).rejects.toThrow(/items.*iterable/);
  await expect(manager.map([], 5)).rejects.toThrow(/fn/);
  for (const name of ['concurrency', 'timeout', 'rule', 'share', 'name']) {
    await expect(manager.map([], String, { [name]: -1 })).rejects.toThrow(name);
  }
  await manager.map([], String, { concurency: 1 });
  expect(reports).toEqual([expect.stringContaining('for map is ignored. Did you mean "concurrency"?')]);
});

test('UIJob.create makes a job that starts on the UI executor', async () => {
  const { manager } = setUp();
  const job = UIJob.create('Paint', () => manager.ui.isUIThread(), { manager });
  expect([job instanceof UIJob, await manager.submit(job)]).toEqual([true, true]);
});
