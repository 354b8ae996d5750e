import { describe, expect, test } from '@jest/globals';
import { MessageChannel } from 'node:worker_threads';
import { connectProgress, ManualExecutor, NotificationService, serveProgress, Status } from 'umbra-jobs';
import { throwing } from '../support/jobs.js';
import { advance, FRAME, useFakeClock, withModel } from './harness.js';

useFakeClock();

function withService(on: 'manager' | 'model' = 'manager', options = {}, managerOptions = {}) {
  const world = withModel(managerOptions);
  const service = new NotificationService(world[on], options);
  const heard: string[] = [];
  service.subscribe(
    ({ type, title, message, count }) => heard.push(`${type} ${title} (${message}) x${count}`),
    ({ title }) => heard.push(`closed ${title}`),
  );
  return { ...world, service, heard };
}

test('show delivers on the UI executor, and a subscriber that throws stops no other', async () => {
  const uiExecutor = new ManualExecutor();
  const { service, heard, causes } = withService('manager', {}, { uiExecutor });
  const actions = [{ label: 'Open', run() {} }];
  const last: unknown[] = [];
  service.subscribe(throwing('thrown'));
  service.subscribe((notification) => last.push(notification));
  const id = service.show({ title: 'Low disk', message: '1 GB', type: 'warning', actions });
  await advance();
  expect(heard).toEqual([]);

  uiExecutor.drain();
  expect(last).toEqual([{ id, title: 'Low disk', message: '1 GB', type: 'warning', actions, count: 1 }]);
  expect([service.getSnapshot(), causes()]).toEqual([last, ['thrown']]);
});

test('it works with no manager', async () => {
  const { show, subscribe } = new NotificationService();
  const shown = new Promise((resolve) => subscribe(resolve));
  show({ title: 'Hello' });
  expect(await shown).toMatchObject({ title: 'Hello', type: 'info', message: '', actions: [] });
});

test('repeats merge into one with a count, until it is dismissed', async () => {
  const { service, heard } = withService();
  const ids = [1, 2, 3].map(() => service.show({ title: 'Offline' }));
  service.show({ title: 'Offline', type: 'error' });
  await advance();
  service.dismiss(ids[0]!);
  service.show({ title: 'Offline' });
  await advance();

  expect(new Set(ids).size).toBe(1);
  expect(heard).toEqual(['info Offline () x3', 'error Offline () x1', 'closed Offline', 'info Offline () x1']);
});

test('past a hundred open ones, each is still delivered and the oldest close', async () => {
  const { service, heard } = withService();
  for (let n = 0; n < 102; n++) service.show({ title: `${n}` });
  await advance();
  expect([heard.length, heard.slice(-2), service.getSnapshot().length]).toEqual([104, ['closed 0', 'closed 1'], 100]);
});

test('the application chooses the kinds', async () => {
  const { service, heard } = withService('manager', { types: ['error'] });
  expect(service.show({ title: 'a' })).toBeUndefined();
  service.show({ title: 'b', type: 'error' });
  service.setTypes(['info']);
  service.show({ title: 'c' });
  service.show({ title: 'd', type: 'error' });
  await advance();
  expect(heard).toEqual(['error b () x1', 'info c () x1']);
});

describe.each(['manager', 'model'] as const)('attached to a %s', (on) => {
  test('it announces failed jobs and finished user jobs, once, and never cancelled ones', async () => {
    const { job, heard } = withService(on);
    job('Plain').schedule();
    job('Bad', {}, throwing(new Error('No'))).schedule();
    job('Export', { user: true }).schedule();
    job('Import', { user: true }, () => Status.warning('2 skipped')).schedule();
    job('Stopped', { user: true }, () => Status.CANCEL_STATUS).schedule();
    job('Dropped', { user: true }).schedule().cancel();
    await advance(FRAME);
    job('Later').schedule();
    await advance(FRAME);
    expect(heard).toEqual([
      'error Bad failed (No) x1',
      'info Export finished () x1',
      'warning Import finished (2 skipped) x1',
    ]);
  });

  test('a job that fails again is a repeat, and nothing follows dispose', async () => {
    const { job, heard, service } = withService(on);
    const bad = job('Bad', {}, () => Status.error('No'));
    for (let run = 0; run < 3; run++) {
      if (run === 2) service.dispose();
      bad.schedule();
      await advance(2 * FRAME);
    }
    expect(heard).toEqual(['error Bad failed (No) x1', 'error Bad failed (No) x2', 'closed Bad failed']);
  });
});

test('actionsFor gives a failure its Retry, and its own failure costs only the buttons', async () => {
  const actionsFor = ({ name, job }) =>
    name === 'Bad' ? [{ label: 'Retry', run: () => job.schedule() }] : throwing('oops')();
  const { job, service, started, causes } = withService('manager', { actionsFor });
  for (const name of ['Bad', 'Worse']) job(name, {}, () => Status.error('No')).schedule();
  await advance();
  const [bad, worse] = service.getSnapshot();
  bad.actions[0].run();
  await advance();
  expect([started, worse.actions]).toEqual([['Bad', 'Worse', 'Bad'], []]);
  expect(causes()).toContain('oops');
});

test.each([
  [{}, 'Expected title to be a string, got undefined'],
  [{ title: 'a', type: 'fatal' }, 'Expected type to be "info", "warning" or "error", got "fatal"'],
  [{ title: 'a', actions: [{ label: 'Go' }] }, 'Expected action.run to be a function, got undefined'],
])('show refuses %j', (notification, message) => {
  expect(() => new NotificationService().show(notification as any)).toThrow(message);
});

test('attached to a port, it goes on with the next model that is served there', async () => {
  const { port1, port2 } = new MessageChannel();
  const service = new NotificationService(connectProgress(port2));
  for (const name of ['First', 'Second']) {
    const { job, model } = withModel();
    const stop = serveProgress(model, port1);
    job(name, {}, () => Status.error('No')).schedule();
    await advance(2 * FRAME);
    stop();
  }
  port1.close();
  expect(service.getSnapshot().map(({ title }) => title)).toEqual(['First failed', 'Second failed']);
});

test('attached to a port, it announces old failures, but not the user jobs that finished before serving', async () => {
  const { job, model } = withModel();
  job('Old', { user: true }).schedule();
  job('Bad', {}, () => Status.error('No')).schedule();
  await advance(FRAME);
  const { port1, port2 } = new MessageChannel();
  const service = new NotificationService(connectProgress(port2));
  serveProgress(model, port1);
  job('New', { user: true }).schedule();
  await advance(2 * FRAME);
  port1.close();
  expect(service.getSnapshot().map(({ title }) => title)).toEqual(['Bad failed', 'New finished']);
});
