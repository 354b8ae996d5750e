import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from '@jest/globals';
import { CHILD_TIMEOUT } from '../../support/child.js';

const PRELUDE = `
  import { Job, JobGroup, JobManager, KeyRule } from 'umbra-jobs';
  let release;
  const gate = new Promise((resolve) => (release = resolve));
  const turn = () => new Promise((resolve) => setImmediate(resolve));
  function stall(options) {
    const manager = new JobManager({ concurrency: 1, ...options });
    manager.submit(() => gate, { name: 'Start' });
    manager.submit(() => {}, { name: 'Read config' }).catch(() => {});
    return manager;
  }
`;

function run(source: string) {
  const args = ['--expose-gc', '--disable-warning=ExperimentalWarning', '--input-type=module', '-e', PRELUDE + source];
  const cwd = fileURLToPath(new URL('../../..', import.meta.url));
  const { status, stdout, stderr } = spawnSync(process.execPath, args, {
    cwd,
    timeout: CHILD_TIMEOUT,
    encoding: 'utf8',
  });
  return { status, stdout: stdout.trim(), stderr };
}

test.each([
  [
    'keeps its rule between attempts',
    `manager.submit(() => { throw 1; }, { rule, keepAlive: false, retry: { attempts: 2, delay: 5, keepRule: true } }).catch(() => {});
    manager.submit(() => console.log('ran'), { rule });`,
  ],
  [
    'is shared',
    `for (const keepAlive of [false, undefined]) manager.submit(() => console.log('ran'), { share: 1, delay: 5, keepAlive });`,
  ],
])(
  'a job with keepAlive: false that %s does not end the process under others',
  (_how, source) => {
    expect(run(`const [manager, rule] = [new JobManager(), new KeyRule(1)]; ${source}`)).toEqual({
      status: 0,
      stdout: 'ran',
      stderr: '',
    });
  },
  CHILD_TIMEOUT,
);

describe('a rate limit', () => {
  const limited = (per: number) => `const [manager, rule, keepAlive] = [new JobManager(), new KeyRule(1), false];
    const group = new JobGroup('API', { manager, rateLimit: { count: 1, per: ${per} } });
    const ran = () => console.log('ran');
    await manager.submit(() => {}, { group });`;

  test.each([
    ['a series', 'manager.submit(ran, { group, keepAlive, repeat: { rate: 1 } });'],
    ['a map', 'manager.map([1, 2], ran, { group, keepAlive });'],
    [
      'a job, once the ordinary one has left',
      `manager.submit(ran, { group, keepAlive });
      const job = Job.create('ordinary', ran, { group }).schedule();
      await turn();
      job.cancel();`,
    ],
  ])('keeps no process alive for %s with keepAlive: false', (_, source) => {
    expect(run(limited(3_600_000) + source)).toEqual({ status: 0, stdout: '', stderr: '' });
  });

  test.each([
    ['an ordinary member', 'await turn(); manager.submit(ran, { group });'],
    ['a job behind such a member', 'manager.submit(ran, { rule });'],
    ['a job that awaits it', 'manager.submit(() => member).then(ran);'],
    ['a drain', 'await turn(); manager.shutdown({ drain: true }).then(ran);'],
  ])('that holds back a member with keepAlive: false keeps the process alive for %s', (_, source) => {
    const member = 'const member = manager.submit(() => {}, { group, rule, keepAlive });';
    expect(run(limited(100) + member + source)).toEqual({ status: 0, stdout: 'ran', stderr: '' });
  });
});

describe('a running job keeps the process alive', () => {
  const prelude = `const [manager, keepAlive] = [new JobManager(), false];
    const child = (options) => manager.submit(() => {}, { keepAlive, delay: 100, ...options });
    manager.submit(() => {}, { keepAlive, delay: 3_600_000 });`;

  test.each([
    ['a delayed child', 'await child()'],
    ['one after another', 'await child(); await child()'],
    ['a map', 'await manager.map([1], () => {}, { keepAlive, delay: 100 })'],
    ['the queue', 'child(); await manager.whenQueuedBelow(2)'],
    [
      'a child, and no longer',
      `await Job.create('far', () => {}, { manager, keepAlive }).schedule(3_600_000)
        .join({ signal: AbortSignal.timeout(100) }).catch(() => {})`,
    ],
  ])('while it awaits %s with keepAlive: false', (_, wait) => {
    const source = `${prelude} manager.submit(async () => { ${wait}; console.log('finished'); });`;
    expect(run(source)).toEqual({ status: 0, stdout: 'finished', stderr: '' });
  });
});

describe('a process that runs dry', () => {
  const suspended = `const [manager, rule] = [new JobManager(), new KeyRule(1)];
    const group = new JobGroup('API', { manager });
    group.suspend();`;

  test.each([
    ['a job', 'manager.submit(() => {}, { group });'],
    ['a map', 'manager.map([1], () => {}, { group });'],
    [
      'a call behind a job',
      'manager.submit(() => {}, { group, rule, keepAlive: false }); manager.withRule(rule, () => {});',
    ],
  ])('with %s in a suspended group says so, and fails', (_, source) => {
    const { status, stderr } = run(suspended + source);
    expect(stderr).toMatch(/ERR_STALLED[^]*group "API" to be resumed/);
    expect(status).toBe(1);
  });

  test.each([
    ['with a job in line', 'stall();', 1],
    ['with no stallTimeout', 'stall({ stallTimeout: Infinity });', 1],
    ['in a top-level await', 'await stall().join();', 1],
    ['with an exit code of its own', 'stall(); process.exitCode = 7;', 7],
    ['with a beforeExit listener that does not help', `stall(); process.once('beforeExit', turn);`, 1],
  ])('%s says once who waits, and fails', (_, source, code) => {
    const { status, stderr } = run(source);
    expect(stderr.match(/ERR_STALLED/g)).toHaveLength(1);
    expect(stderr).toMatch(/"Read config" is waiting[^]*"Start" is running/);
    expect(status).toBe(code);
  });

  test('tells onWarning once, which may work on', () => {
    const source = `stall({ onError: console.error, onWarning: ({ code }) => turn().then(() => console.log(code)) });`;
    expect(run(source)).toEqual({ status: 1, stdout: 'ERR_STALLED', stderr: '' });
  });

  test('has one listener for many managers', () => {
    const source = `
      for (let n = 0; n < 20; n++) stall({ onWarning: () => console.log(process.listenerCount('beforeExit')) });`;
    expect(run(source)).toEqual({ status: 1, stdout: Array(20).fill(1).join('\n'), stderr: '' });
  });

  test.each([
    ['its jobs have finished', 'stall(); setTimeout(release, 1);'],
    ['the manager is suspended', 'const manager = stall(); await turn(); manager.suspend();'],
    ['the line was cancelled', 'const manager = stall(); await turn(); manager.cancel();'],
    [
      'nobody awaits its sleeping and running jobs',
      `Job.create('a', () => gate).schedule(); Job.create('b', turn).schedule(Infinity);`,
    ],
    ['a beforeExit listener frees the jobs', `stall(); process.once('beforeExit', () => setTimeout(release, 1));`],
    ['a suspended group has only housekeeping', `${suspended} manager.submit(() => {}, { group, keepAlive: false });`],
    ['it is told to exit', 'stall(); await turn(); await turn(); process.exit();'],
  ])('is silent if %s', (_, source) => {
    expect(run(source)).toEqual({ status: 0, stdout: '', stderr: '' });
  });
});

test("a standstill is reported in nobody's context, while the timers of node:test are faked", () => {
  const source = `
    import { AsyncLocalStorage } from 'node:async_hooks';
    import { syncBuiltinESMExports } from 'node:module';
    import { mock } from 'node:test';
    const keepAlive = setInterval(() => {}, 1000);
    mock.timers.enable({ apis: ['setTimeout'] });
    syncBuiltinESMExports();
    const request = new AsyncLocalStorage();
    const onWarning = ({ code }) => (console.log(code, request.getStore()), release(), clearInterval(keepAlive));
    request.run('request', () => stall({ stallTimeout: 20, onWarning }));`;
  expect(run(source)).toEqual({ status: 0, stdout: 'ERR_STALLED undefined', stderr: '' });
});

test('a manager whose waits are over leaves no listener, and can be collected', () => {
  const source = `
    const listeners = () => process.listenerCount('beforeExit');
    // Only the manager's scheduler refers to its handler.
    const handler = ((onWarning) => (stall({ onWarning }), new WeakRef(onWarning)))(() => {});
    while (listeners() === 0) await turn();
    release();
    for (let round = 0; round < 8; round++) await turn().then(() => gc());
    console.log(listeners(), handler.deref());`;
  expect(run(source)).toEqual({ status: 0, stdout: '0 undefined', stderr: '' });
});

test('a job that has timed out, and would end the process in silence, is named', () => {
  const { status, stderr } = run(`new JobManager().submit(() => gate, { name: 'Deaf', timeout: 1 });`);
  expect([status, stderr]).toEqual([
    0,
    expect.stringMatching(/ERR_JOB_STUCK: Job "Deaf" .* ran dry after it timed out/),
  ]);
});
