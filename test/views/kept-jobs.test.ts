import { EventEmitter } from 'node:events';
import { expect, jest, test } from '@jest/globals';
import { connectProgress, NotificationService, serveProgress } from 'umbra-jobs';
import { gate, throwing } from '../support/jobs.js';
import { advance, FRAME, SHOWN, useFakeClock, withModel } from './harness.js';

useFakeClock();

function jsonPorts(): any[] {
  const ends = [new EventEmitter(), new EventEmitter()];
  const to = (at) => (message) => ends[at].emit('message', JSON.parse(JSON.stringify(message)));
  return ends.map((end, at) => Object.assign(end, { postMessage: to(1 - at) }));
}

test('kept jobs are bounded, outlast other results, and can be dismissed', async () => {
  const { job, model, results } = withModel({}, { maxResults: 2 });
  for (const name of 'ABC') job(name, { keep: true }).schedule();
  for (const name of 'XYZ') job(name, { user: true }).schedule();
  job('Cancelled', { keep: true }).schedule(10).cancel();
  await advance(SHOWN);
  expect(results()).toEqual(['Z: ok', 'Y: ok', 'X: ok', 'C: ok', 'B: ok']);
  expect(model.getSnapshot().totals.kept).toBe(3);
  model.dismiss(model.getSnapshot().results[3].id);
  await advance(FRAME);
  expect(model.getSnapshot().results.filter(({ kept }) => kept)).toMatchObject([{ name: 'B' }, { name: 'A' }]);
});

test('through a port, an action runs once at a time on the UI executor, and its failure goes to onError', async () => {
  const { job, model, manager, errors } = withModel();
  const [near, far] = jsonPorts();
  const remote = connectProgress(far);
  serveProgress(model, near);
  const [calls, opening] = [[] as unknown[], gate()];
  const run = ({ value }) => (calls.push([value, manager.ui.isUIThread()]), opening.promise);
  const report = job('Export', { action: { label: 'Open', run } }, () => 'a.pdf').schedule();
  await advance(SHOWN);
  const [result] = remote.getSnapshot().results;
  expect(result).toMatchObject({ kept: true, action: 'Open' });
  for (const id of [result.id, result.id, 'unknown']) remote.runAction(id);
  await advance(FRAME);
  opening.fail(new Error('Gone'));
  await advance(FRAME);
  expect(calls).toEqual([['a.pdf', true]]);
  expect(errors.map(({ status, job }) => [status.message, job === report])).toEqual([['Gone', true]]);
});

test('with keep: false only a failure has the button, and Retry outdates it', async () => {
  const { job, model, results } = withModel();
  const body = jest.fn().mockImplementationOnce(throwing(new Error('No')));
  job('Send', { keep: false, action: { label: () => 'Retry', run: ({ job }) => job.schedule() } }, body).schedule();
  await advance(SHOWN);
  const [{ id, action }] = model.getSnapshot().results;
  model.runAction(id);
  await advance(SHOWN);
  expect([action, body.mock.calls.length, results()]).toEqual(['Retry', 2, []]);
});

test('bad options and jobs are refused, and a label that throws costs only the button', async () => {
  const { job, model, causes } = withModel();
  expect(() => job('A', { keep: 1 as any })).toThrow('Expected keep');
  expect(() => job('A', { action: { label: 'Open' } as any })).toThrow('Expected action.run');
  expect(() => model.reveal(withModel().job('A'))).toThrow("a job of the model's manager");
  job('A', { action: { label: throwing('No'), run() {} } }).schedule();
  await advance(SHOWN);
  expect([model.getSnapshot().results[0].action, causes()]).toEqual([undefined, ['No']]);
});

test.each([0, 60_000])('reveal gives a row to a job beyond the limits, with a delay of %d', async (delay) => {
  const { held, model, rows, results } = withModel({ concurrency: 1 }, { maxWaiting: 0 });
  held('First').schedule();
  const last = held('Last').schedule(delay);
  const id = model.reveal(last);
  await advance(SHOWN);
  expect(rows()).toMatchObject([{ name: 'First' }, { id, name: 'Last' }]);
  last.cancel();
  await advance(FRAME);
  expect([rows().length, results()]).toEqual([1, ['Last: cancel']]);
});

test('a link is an http or https address or a path, and none comes from a snapshot', async () => {
  const [near, far] = jsonPorts();
  const { show, getHistory } = new NotificationService(connectProgress(far));
  const result = { id: '1', sequence: 1, name: 'A', severity: 'error', message: '', link: 'javascript:1', icon: '/i' };
  near.postMessage({
    tag: 'umbra-jobs/progress@1',
    type: 'snapshot',
    snapshot: { jobs: [], totals: {}, results: [result] },
  });
  expect(getHistory().map(({ title, link, icon }) => [title, link, icon])).toEqual([
    ['A failed', undefined, undefined],
  ]);

  const good = ['https://example.com/a', 'HTTP://example.com', '/a:b', 'a/b', '../a', '#a'];
  for (const link of good) show({ title: 'A', link });
  expect(
    getHistory()
      .slice(1)
      .map(({ link }) => link),
  ).toEqual(good);
  const bad = ['javascript:1', ' javascript:1', 'java\nscript:1', 'data:text/html,a', '//a', '/\\a', 'https:a', ''];
  for (const link of bad) expect(() => show({ title: 'A', link })).toThrow(RangeError);
  expect(() => show({ title: 'A', link: 'ftp://me:secret@a' })).toThrow('ftp://me:…@a');
  expect(() => show({ title: 'A', icon: 'javascript:a.b' })).toThrow('Expected icon');
});

test('the history is bounded, outlasts dismissal and counts repeats', () => {
  const { show, dismiss, getHistory, clearHistory } = new NotificationService(undefined, { maxHistory: 2 });
  for (const title of 'ABCB') show({ title });
  getHistory().forEach(({ id }) => dismiss(id));
  expect(getHistory()).toMatchObject([
    { title: 'C', count: 1 },
    { title: 'B', count: 2, time: Date.now() },
  ]);
  clearHistory();
  expect(getHistory()).toEqual([]);
  expect(() => new NotificationService(undefined, { maxHistory: Infinity })).toThrow('Expected maxHistory');
});
