import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, start } from '../../examples/run-example.js';
import { FakeTerminal, leavesCursorHidden } from './fake-terminal.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

/** Runs `whenShown` once a job's bar is up, in a process whose standard streams are one terminal. */
function run(whenShown: string) {
  const source = `
    import { Job } from 'umbra-jobs';
    import { showProgress } from 'umbra-jobs/terminal';
    process.stdout.isTTY = process.stderr.isTTY = true;
    const { write } = process.stderr;
    const barIsUp = new Promise((resolve) => {
      process.stderr.write = (text, ...rest) => (text.includes('Slow') && resolve(), write.call(process.stderr, text, ...rest));
    });
    const stop = showProgress(Job.getJobManager());
    const alive = setInterval(() => {}, 1000);
    Job.create('Slow', () => Job.ASYNC_FINISH).schedule();
    await barIsUp;
    setImmediate(() => { ${whenShown} });`;
  const script = 'exec env TERM=xterm "$0" --input-type=module --eval "$1" 2>&1';
  return start(['sh', '-c', script, process.execPath, source]).ended;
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
