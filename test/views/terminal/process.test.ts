import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, start } from '../../examples/run-example.js';
import { gate } from '../../support/jobs.js';
import { FakeTerminal, leavesCursorHidden } from './fake-terminal.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

/** Runs `body` in a process whose standard streams are one terminal. */
function startOnTerminal(body: string) {
  const source = `
    import { Job } from 'umbra-jobs';
    import { showProgress } from 'umbra-jobs/terminal';
    process.stdout.isTTY = process.stderr.isTTY = true;
    ${body}`;
  const script = 'exec env TERM=xterm "$0" --input-type=module --eval "$1" 2>&1';
  return start(['sh', '-c', script, process.execPath, source]);
}

/** Runs `whenShown` once a job's bar is up. */
function run(whenShown: string) {
  return startOnTerminal(`
    const { write } = process.stderr;
    const barIsUp = new Promise((resolve) => {
      process.stderr.write = (text, ...rest) => (text.includes('Slow') && resolve(), write.call(process.stderr, text, ...rest));
    });
    const stop = showProgress(Job.getJobManager());
    const alive = setInterval(() => {}, 1000);
    Job.create('Slow', () => Job.ASYNC_FINISH).schedule();
    await barIsUp;
    setImmediate(() => { ${whenShown} });`).ended;
}

test.each([
  ['Ctrl-C', "process.kill(process.pid, 'SIGINT')", 130, []],
  ['a Ctrl-C just before stop()', "process.kill(process.pid, 'SIGINT'); stop(); clearInterval(alive)", 130, []],
  ['SIGTERM', "process.kill(process.pid, 'SIGTERM')", 143, []],
  ['process.exit', 'process.exit(3)', 3, []],
  ['a crash', "throw new Error('Crash')", 1, expect.arrayContaining(['Error: Crash'])],
  ['running out of work', "console.log('out'); console.error('err'); clearInterval(alive)", 0, ['out', 'err']],
  [
    'a Ctrl-C that the application handles',
    "process.once('SIGINT', () => (console.log('Bye'), clearInterval(alive))); process.kill(process.pid, 'SIGINT')",
    0,
    ['Bye'],
  ],
])('after %s the cursor is back and the bar is gone', async (_, ending, expectedCode, lines) => {
  const { stdout, code } = await run(ending);
  const screen = new FakeTerminal(200);
  screen.write(stdout);

  expect(stdout).toMatch(/\[\?25l.*Slow/s);
  expect([code, leavesCursorHidden(stdout), screen.lines]).toEqual([expectedCode, false, lines]);
  expect(screen.lines.join()).not.toContain('▒');
});

test('with 100,000 jobs queued and one reporting in a tight loop, frames go on and Ctrl-C gets through', async () => {
  const { child, printed, ended } = startOnTerminal(`
    const manager = Job.getJobManager();
    manager.setConcurrency(1);
    showProgress(manager);
    Job.create('Spin', async (monitor) => {
      for (let step = 0; ; step++) {
        monitor.subTask('Step ' + step);
        await monitor.checkpoint();
      }
    }).schedule();
    for (let n = 0; n < 100_000; n++) Job.create('Queued', () => {}).schedule();`);
  const screen = new FakeTerminal();
  const steps = new Set<string>();
  const threeStepsShown = gate();
  child.stdout.on('data', (text) => {
    screen.write(text);
    const step = screen.lines[0]?.match(/Step \d+/)?.[0];
    if (step && steps.add(step).size === 3) threeStepsShown.open();
  });
  await printed('and 99,990 more (1 running, 100,000 waiting)');
  await Promise.race([threeStepsShown.promise, ended]);
  child.kill('SIGINT');

  const { stdout, code } = await ended;
  expect(steps.size).toBeGreaterThanOrEqual(3);
  expect([code, leavesCursorHidden(stdout), screen.lines]).toEqual([130, false, []]);
});
