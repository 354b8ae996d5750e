import { afterEach, beforeEach, describe, expect, jest, test } from '@jest/globals';
import stringWidth from 'string-width';
import { KeyRule, Status } from 'umbra-jobs';
import { showProgress } from 'umbra-jobs/terminal';
import { progressLines, plain } from '../../../src/views/terminal/lines.js';
import { fit } from '../../../src/views/terminal/text.js';
import { setUp, settle, throwing } from '../../support/jobs.js';
import { advance, FRAME, SHOWN, useFakeClock, withModel } from '../harness.js';
import { FakeTerminal, leavesCursorHidden } from './fake-terminal.js';

useFakeClock();

const stops: (() => void)[] = [];
beforeEach(() => void jest.replaceProperty(process, 'env', { TERM: 'xterm' }));
afterEach(async () => {
  for (const stop of stops.splice(0)) stop();
  await settle();
});

function shownOn(stream = new FakeTerminal(), managerOptions = {}) {
  const world = setUp(managerOptions);
  const stop = showProgress(world.manager, { stream });
  stops.push(stop);
  return { ...world, stream, stop, firstWords: () => stream.lines.map((line) => line.split(' ')[0]) };
}

describe('on a TTY', () => {
  test('each job has a bar that is redrawn in place, and gone at its end', async () => {
    const { held, stream } = shownOn(new FakeTerminal(61));
    const rule = new KeyRule('k');
    const [save, build] = [held('Save', { rule }), held('Build', { rule }).schedule()];
    save.schedule();
    await advance(1000);
    build.monitor.beginTask('Build', 2);
    build.monitor.worked(1);
    build.monitor.subTask('a.ts');
    await advance(FRAME);
    expect(stream.lines).toEqual([
      'Build ██████░░░░░░  50%  1 s left  a.ts',
      'Save  ············       Waiting for Build',
    ]);

    await build.finish();
    await save.finish();
    await advance(FRAME);
    expect([stream.lines, leavesCursorHidden(stream.written)]).toEqual([[], false]);
  });

  test('logged lines stay above the bars, also when written in pieces', async () => {
    const { held, stream, firstWords } = shownOn(new FakeTerminal(80, 5));
    const jobs = ['a', 'b', 'c'].map((name) => held(name).schedule());
    await advance(SHOWN);
    for (let n = 0; n < 9; n++) {
      stream.write('log');
      jobs[n % 3].monitor.subTask(`step ${n}`);
      await advance(FRAME);
      stream.write(`${n}\n`);
      await advance();
      jobs[n % 3].monitor.subTask('next');
      await advance(FRAME);
    }
    expect(firstWords()).toEqual([...Array.from({ length: 9 }, (_, n) => `log${n}`), 'a', 'b', 'c']);
  });

  test('more jobs than lines are counted, and no row is repeated', async () => {
    const { held, stream, firstWords } = shownOn(new FakeTerminal(80, 4), { concurrency: 20 });
    const jobs = Array.from({ length: 50 }, (_, n) => held(`job${n}`).schedule());
    await advance(SHOWN);
    for (let n = 0; n < 6; n++) {
      jobs[n % 2].monitor.subTask(`step ${n}`);
      await advance(FRAME);
    }
    expect(firstWords()).toEqual(['job0', 'job1', 'and']);
    expect(stream.lines[2]).toBe('and 48 more (20 running, 30 waiting)');
  });

  test('a resize redraws at the new width, and never costs a logged line', async () => {
    const { held, stream, firstWords } = shownOn();
    stream.write('log\n');
    const jobs = ['a', 'b'].map((name) => held(name).schedule());
    await advance();
    for (const job of jobs) job.monitor.subTask('x'.repeat(100));
    await advance(SHOWN);
    for (const columns of [120, 35, 60]) {
      stream.resize(columns, 24);
      if (columns === 120) expect(firstWords()).toEqual(['log', 'a', 'b']);
      expect([stream.lines[0], ...firstWords().slice(-2), stream.lines.at(-1)!.length]).toEqual([
        'log',
        'a',
        'b',
        columns - 1,
      ]);
    }
  });

  test('failures, warnings and user jobs leave a line', async () => {
    const { job, stream } = shownOn();
    job('Plain').schedule();
    job('Bad', {}, throwing(new Error('Disk\nfull'))).schedule();
    job('Odd', {}, () => Status.warning('Hm')).schedule();
    job('Export', { user: true }).schedule();
    await advance(FRAME);
    expect(stream.lines).toEqual(['failed: Bad: Disk full', 'warning: Odd: Hm', 'done: Export']);
  });

  test('the bars of a quiet job come back after a signal that the process survives', async () => {
    const { held, firstWords } = shownOn();
    held('Quiet').schedule();
    await advance(SHOWN);
    let seenByHandler;
    process.once('SIGINT', () => (seenByHandler = firstWords()));
    process.emit('SIGINT', 'SIGINT');
    await advance();
    expect([seenByHandler, firstWords()]).toEqual([[], ['Quiet']]);
  });

  test('two managers share the terminal', async () => {
    const first = shownOn();
    const second = shownOn(first.stream);
    first.held('a').schedule();
    second.held('b').schedule();
    await advance(SHOWN);
    expect(first.firstWords()).toEqual(['a', 'b']);
    first.stop();
    expect(first.firstWords()).toEqual(['b']);
  });

  test('stopping erases the bars and gives back the cursor, the stream and the signals', async () => {
    const listeners = () => ['SIGINT', 'exit'].map((event) => process.listenerCount(event));
    const before = listeners();
    const { held, stream, stop } = shownOn();
    const job = held('a').schedule();
    await advance(SHOWN);
    expect(leavesCursorHidden(stream.written)).toBe(true);
    stop();
    stop();
    job.monitor.subTask('Step');
    await advance(FRAME);

    expect([stream.lines, leavesCursorHidden(stream.written), listeners()]).toEqual([[], false, before]);
    expect([Object.hasOwn(stream, 'write'), stream.listenerCount('resize'), jest.getTimerCount()]).toEqual([
      false,
      0,
      0,
    ]);
  });

  test.each([
    ['', true],
    ['1', false],
  ])('with NO_COLOR=%j, colour is %s', async (value, hasColor) => {
    process.env.NO_COLOR = value;
    const { held, job, stream } = shownOn();
    held('a').schedule();
    job('b', {}, throwing('No')).schedule();
    await advance(SHOWN);
    expect(/\[\d+m/.test(stream.written)).toBe(hasColor);
  });
});

test.each([true, false])('control characters never reach the stream, where isTTY is %s', async (isTTY) => {
  const { held, stream } = shownOn(Object.assign(new FakeTerminal(300), { isTTY }));
  const nasty = '\x1b]0;title\x07\x9b2J\u202e\b';
  const rule = new KeyRule('k');
  const job = held(nasty, { rule }).schedule();
  held('Blocked', { rule }).schedule();
  await advance();
  job.monitor.subTask(nasty);
  await advance(SHOWN);
  await job.fail(new Error(nasty));
  await advance(FRAME);

  expect(['\x1b]', '\x07', '\x9b', '\u202e', '\b'].filter((control) => stream.written.includes(control))).toEqual([]);
  expect(stream.written).toContain('\\u{1b}]0;title\\u{7}\\u{9b}2J\\u{202e}\\u{8}');
});

test.each(['a pipe', 'a dumb terminal'])(
  '%s gets one plain line for each result, the last ones at stop',
  async (kind) => {
    if (kind !== 'a pipe') process.env.TERM = 'dumb';
    const { job, held, stream, stop, manager } = shownOn(
      Object.assign(new FakeTerminal(), { isTTY: kind !== 'a pipe' }),
    );
    const slow = held('Slow').schedule();
    job('Quick').schedule();
    job('Hidden', { system: true }).schedule();
    job('Bad', {}, () => Status.error('No')).schedule();
    await advance(SHOWN);
    const group = manager.createProgressGroup();
    group.beginTask('Group', 2);
    for (const member of [job('a'), job('b')]) {
      member.setProgressGroup(group, 1);
      member.schedule();
    }
    await advance(1);
    await slow.finish(Status.CANCEL_STATUS);
    stop();
    expect(stream.written.split('\n').sort()).toEqual([
      '',
      'cancelled: Slow',
      'done: Group',
      'done: Quick',
      'failed: Bad: No',
    ]);
  },
);

describe('widths', () => {
  const NAMES = [
    '日本語のファイル名'.repeat(9),
    '한글ＡＢ'.repeat(30),
    '👩‍👩‍👧🇯🇵❤️1️⃣'.repeat(20),
    'e\u0301'.repeat(99),
    'x'.repeat(1e6),
  ];

  test('no line is wider than the window, at any width', async () => {
    const { held, model } = withModel({ concurrency: 4 });
    const jobs = NAMES.map((name) => held(name).schedule());
    await advance();
    jobs.slice(0, 4).forEach((job, n) => (job.monitor.beginTask(NAMES[n + 1], 3), job.monitor.worked(n)));
    await advance(SHOWN);
    for (let width = 0; width < 130; width++) {
      const lines = progressLines(model.getSnapshot(), width, 4 + (width % 2), plain);
      expect(lines).toHaveLength(4 + (width % 2));
      expect(lines.filter((line) => stringWidth(line) > width)).toEqual([]);
    }
  });

  test('text is cut between whole characters', () => {
    expect([fit('日本語', 6), fit('日本語', 4), fit('e\u0301e\u0301e\u0301', 2)]).toEqual([
      { text: '日本語', width: 6 },
      { text: '日…', width: 3 },
      { text: 'e\u0301…', width: 2 },
    ]);
  });
});

test('wrong arguments are named', () => {
  expect(() => showProgress(undefined as any)).toThrow('Expected manager to be a JobManager, got undefined');
  expect(() => showProgress(setUp().manager, { stream: 1 as any })).toThrow('Expected stream to be a writable stream');
});
