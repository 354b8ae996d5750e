// Each test runs into a warning, and then does what the warning advises.
import { beforeEach, expect, jest, test } from '@jest/globals';
import { Job, Status, type JobManager, type JobManagerOptions } from 'umbra-jobs';
import { platform } from '../../../src/host/node-platform.js';
import { advance, never, pause, setUp, untilAborted, useFakeClock, watch } from '../../support/fake-clock.js';

useFakeClock();

/** Puts the watchdog's real timer on the fake clock. */
beforeEach(() => {
  jest.spyOn(platform, 'setBackgroundTimer').mockImplementation((task, ms) => {
    const timer = setTimeout(task, ms);
    return () => clearTimeout(timer);
  });
});

type Program = (manager: JobManager) => Promise<unknown>;

const ok = () => 'ok';

async function run(program: Program, options: JobManagerOptions = {}) {
  const warnings: string[] = [];
  const onWarning = ({ code, message }) => warnings.push(`${code} ${message}`);
  const { manager } = setUp({ concurrency: 1, stallTimeout: 2000, onWarning, ...options });
  const answer = watch(program(manager));
  await advance(10_000);
  return { manager, warnings, answer };
}

async function expectAdvice(advice: RegExp, program: Program, options?: JobManagerOptions) {
  const result = await run(program, options);
  expect(result.warnings).toEqual([expect.stringMatching(advice)]);
  return result;
}

async function expectSuccess(program: Program, options?: JobManagerOptions) {
  const { warnings, answer } = await run(program, options);
  expect([warnings, answer.state]).toEqual([[], 'resolved']);
}

test('for a wait through a plain promise', async () => {
  const wrapped = (manager) => manager.detach(async () => await manager.submit(ok));

  await expectAdvice(/await the promise of submit\(\) or join\(\) itself, or use the share option/, (manager) =>
    manager.submit(() => wrapped(manager)),
  );

  await expectSuccess((manager) => manager.submit(() => manager.submit(ok)));
  await expectSuccess((manager) => manager.submit(() => manager.submit(ok, { share: 'key' })));
});

test('for a wait that no async context shows', async () => {
  const options = { trackContext: false };

  await expectAdvice(
    /each body must use its own monitor.*the monitor's submit\(\).*\{ monitor \} to join\(\), withRule/,
    (manager) => manager.submit(() => manager.submit(ok)),
    options,
  );

  await expectSuccess((manager) => manager.submit(({ submit }) => submit(ok)), options);
  await expectSuccess(
    (manager) => manager.submit((monitor) => Job.create('child', ok, { manager }).schedule().join({ monitor })),
    options,
  );
});

test('for a cycle of cached promises', async () => {
  await expectAdvice(/With the share option in place of a cached promise, it is refused at once/, (manager) => {
    const a = manager.submit(() => b);
    const b = manager.submit(() => a);
    return a;
  });

  const { answer, warnings } = await run((manager) => {
    const a = () => manager.submit(b, { share: 'a' });
    const b = () => manager.submit(a, { share: 'b' });
    return a();
  });
  expect([answer.value.code, warnings]).toEqual(['ERR_DEADLOCK', []]);
});

test('for a cached promise under strictLimit', async () => {
  const program = (manager) => {
    const waiter = manager.submit(() => cached);
    const cached = manager.submit(ok);
    return waiter;
  };

  await expectAdvice(/Raise that limit, or wait outside it/, program, { strictLimit: true });

  await expectSuccess(program, { strictLimit: true, concurrency: 2 });
  await expectSuccess(async (manager) => (await manager.submit(ok), manager.submit(ok)), { strictLimit: true });
});

test.each(['wakeUp', 'cancel'] as const)('for a sleeping job, with %s', async (wayOut) => {
  const { manager, answer } = await expectAdvice(/Wake or cancel a sleeping job/, (manager) =>
    manager.submit(() => Job.create('sleeper', ok, { manager, family: 'f' }).schedule(Infinity).join()),
  );

  manager[wayOut]('f');
  await advance();

  expect(answer.state).not.toBe('pending');
});

test('for a suspended manager', async () => {
  const { manager, answer } = await expectAdvice(/Call resume\(\)/, (manager) =>
    manager.submit(({ submit }) => (manager.suspend(), submit(ok))),
  );

  manager.resume();
  await advance();

  expect(answer.value).toBe('ok');
});

test('for work that is only slow', async () => {
  const behindSlowJob = (reports: boolean) => (manager) => {
    void manager.submit(async ({ worked }) => {
      for (let step = 0; step < 5; step++) await pause(1000).then(() => reports && worked(1));
    });
    return manager.submit(ok);
  };

  await expectAdvice(/report its progress, or set a longer stallTimeout/, behindSlowJob(false));

  await expectSuccess(behindSlowJob(true));
  await expectSuccess(behindSlowJob(false), { stallTimeout: 6000 });
});

test('for a job that does not stop', async () => {
  const timingOut = (body) => (manager) => manager.submit(body, { timeout: 10 }).catch(() => {});

  await expectAdvice(/^ERR_JOB_STUCK.*Pass monitor.signal.*checkpoint/, timingOut(never));
  await expectAdvice(
    /must call done\(\) after a cancel too/,
    timingOut(() => Job.ASYNC_FINISH),
  );

  await expectSuccess(timingOut(untilAborted));
  await expectSuccess(
    timingOut(async ({ checkpoint }) => {
      for (;;) await pause(5).then(checkpoint);
    }),
  );
  await expectSuccess(
    timingOut(
      ({ signal }, done) => (signal.addEventListener('abort', () => done(Status.CANCEL_STATUS)), Job.ASYNC_FINISH),
    ),
  );
});

test('a parent that only waits for a child to stop leaves the warning to the child', async () => {
  const { warnings } = await run((manager) =>
    manager.submit(({ submit }) => void submit(never, { name: 'Deaf' }), { timeout: 10 }),
  );

  expect(warnings.filter((text) => text.startsWith('ERR_JOB_STUCK'))).toEqual([expect.stringContaining('"Deaf"')]);
});

test.each<[string, (promise: Promise<unknown>) => unknown]>([
  ['a lone then', (promise) => promise.then(ok)],
  ['a lone finally', (promise) => promise.finally(ok)],
  ['a then behind Promise.resolve', (promise) => Promise.resolve(promise).then(ok)],
])('for a loan on the guess that %s is a wait, which is given once', async (_handler, attach) => {
  const chain = (begin) => (manager) => {
    const link = (left) => () => (left > 0 && begin(manager, link(left - 1)), pause(1500));
    return manager.submit(link(4));
  };
  const options = { stallTimeout: Infinity };

  await expectAdvice(
    /^ERR_WAIT_GUESSED.*Await the promise of submit\(\) itself.*andThen\(\).*manager.detach\(\)/,
    chain((manager, next) => attach(manager.submit(next))),
    options,
  );

  await expectSuccess(
    chain(async (manager, next) => await manager.submit(next)),
    options,
  );
  await expectSuccess(
    chain((manager, next) => Job.create('next', next, { manager }).andThen(ok).schedule()),
    options,
  );
  await expectSuccess(
    chain((manager, next) => manager.detach(() => attach(manager.submit(next)))),
    options,
  );
});
