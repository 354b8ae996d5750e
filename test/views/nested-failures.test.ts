import { describe, expect, test } from '@jest/globals';
import { connectProgress, NotificationService, serveProgress, Status, type JobOptions } from 'umbra-jobs';
import { showProgress } from 'umbra-jobs/terminal';
import { searchRow } from '../../src/views/web/row-search.js';
import { pause, throwing, watch } from '../support/fake-clock.js';
import { advance, FRAME, SHOWN, useFakeClock, withModel } from './harness.js';

useFakeClock();

const boom = new Error('boom');

/** The far end of a port that carries JSON, as a WebSocket does. */
function acrossPort(model) {
  let receive: (event: { data: unknown }) => void;
  const source = connectProgress({
    postMessage() {},
    addEventListener: (type, listener) => void (type === 'message' && (receive = listener)),
  });
  serveProgress(model, {
    postMessage: (message) => receive({ data: JSON.parse(JSON.stringify(message)) }),
    addEventListener() {},
  });
  return source;
}

describe.each(['manager', 'model', 'port'] as const)('with notifications from a %s', (on) => {
  function withViews() {
    const world = withModel();
    const { manager, model } = world;
    const service = new NotificationService(on === 'port' ? acrossPort(model) : world[on]);
    const shown = () => ({
      rows: world.results().filter((result) => result.endsWith('error')),
      failed: model.getSnapshot().totals.failed,
      toasts: service.getSnapshot().map(({ title }) => title),
    });
    const run = async (body: (monitor) => unknown, options: object) => {
      watch(manager.submit(body, options));
      await advance(FRAME);
    };
    return { ...world, service, shown, run };
  }
  const NOTHING = { rows: [], failed: 0, toasts: [] };
  const only = (name: string) => ({ rows: [`${name}: error`], failed: 1, toasts: [`${name} failed`] });

  describe('a taken failure', () => {
    test('leaves nothing if the job succeeds on its retry, even if it had a row', async () => {
      const { manager, run, shown, results, service } = withViews();
      let tries = 0;
      const put = () => pause(SHOWN).then(() => (++tries < 3 ? Promise.reject(boom) : undefined));
      await run(() => manager.submit(put, { name: 'Put' }), { name: 'Sync', retry: { attempts: 3, delay: 5 } });
      await advance(4 * SHOWN);
      expect([shown(), results(), service.getHistory()]).toEqual([NOTHING, ['Sync: ok', 'Put: ok'], []]);
    });

    test('is shown by the job that it ends up in', async () => {
      const { manager, run, shown } = withViews();
      await run(() => manager.submit(throwing(boom), { name: 'Put' }), { name: 'Sync' });
      expect(shown()).toEqual(only('Sync'));
    });

    test('of an item is shown by its map', async () => {
      const { manager, shown } = withViews();
      watch(manager.map([1, 2], throwing(boom), { name: 'Upload' }));
      await advance(FRAME);
      expect(shown()).toEqual(only('Upload'));
    });

    test("does not hide the failure of the job's next run", async () => {
      const { manager, job, run, shown } = withViews();
      const put = job('Put', {}, throwing(boom));
      await run(async () => await manager.submit(put).catch(() => {}), {});
      expect(shown()).toEqual(NOTHING);
      put.schedule();
      await advance(FRAME);
      expect(shown()).toEqual(only('Put'));
    });

    describe.each<JobOptions>([{ user: true }, { keep: true }, { action: { label: 'Retry', run() {} } }])(
      'of a job with %j',
      (options) => {
        const put = ({ submit }) => submit(throwing(boom), { name: 'Put', ...options });

        test('is shown by its parent alone', async () => {
          const { run, shown, service } = withViews();
          await run(put, { name: 'Sync' });
          expect([shown(), service.getHistory().length]).toEqual([only('Sync'), 1]);
        });

        test('leaves nothing if its parent gets over it', async () => {
          const { run, results, service } = withViews();
          await run((monitor) => put(monitor).catch(() => {}), { name: 'Sync' });
          expect([results(), service.getHistory()]).toEqual([[], []]);
        });
      },
    );

    test.each([
      ['by itself', throwing(boom)],
      ['with a taken failure', ({ submit }) => submit(throwing(boom), { name: 'Put', user: true })],
    ])('is no special case for a system job, here one that fails %s', async (_, body) => {
      const { job, shown, errors } = withViews();
      job('Sync', { system: true }, body).schedule();
      await advance(FRAME);
      expect(shown()).toEqual({ ...NOTHING, toasts: on === 'manager' ? ['Sync failed'] : [] });
      expect(errors).toMatchObject([{ status: { cause: boom } }]);
    });
  });

  describe('the failures of a key', () => {
    test.each([{ replace: 'doc' }, { share: {} }])('go when a job with %j succeeds', async (key) => {
      const { run, shown } = withViews();
      for (let n = 0; n < 120; n++) await run(throwing(new Error(`${n % 2}`)), { name: 'Save', ...key });
      await run(throwing(boom), { name: 'Other', replace: 'other' });
      await run(() => Status.CANCEL_STATUS, key);
      expect(shown().failed).toBe(121);
      await run(() => {}, { ...key, system: true });
      expect(shown()).toEqual(only('Other'));
    });

    test('are shown again after a success', async () => {
      const { run, shown } = withViews();
      for (const body of [throwing(boom), () => {}, throwing(boom)]) await run(body, { name: 'Save', replace: 'doc' });
      expect(shown()).toEqual(only('Save'));
    });

    test('close a shared toast with the last of its keys, though their rows were dismissed', async () => {
      const { model, run, shown } = withViews();
      for (const replace of ['a', 'b']) await run(throwing(boom), { name: 'Save', replace });
      for (const { id } of model.getSnapshot().results) model.dismiss(id);
      await run(() => {}, { replace: 'a' });
      expect(shown()).toEqual({ ...NOTHING, toasts: ['Save failed'] });
      await run(() => {}, { replace: 'b' });
      expect(shown()).toEqual(NOTHING);
    });

    test('leave a toast that also stands for a failure with no key', async () => {
      const { run, shown } = withViews();
      for (const replace of ['a', undefined]) await run(throwing(boom), { name: 'Save', replace });
      await run(() => {}, { replace: 'a' });
      expect(shown()).toEqual(only('Save'));
    });
  });
});

describe('a taken failure', () => {
  test.each([false, true])('has no line in a terminal, with keep: %s', async (keep) => {
    const { manager } = withModel();
    let written = '';
    const stop = showProgress(manager, { stream: { write: (text: string) => (written += text) } as any });
    watch(manager.submit(() => manager.submit(throwing(boom), { name: 'Put', keep }), { name: 'Sync' }));
    await advance(FRAME);
    stop();
    expect(written).toBe('failed: Sync: boom\n');
  });

  test('is not counted by a progress group', async () => {
    const { manager, job, results } = withModel();
    const progressGroup = manager.createProgressGroup();
    const put = job('Put', {}, throwing(boom));
    const sync = job('Sync', { user: true }, async () => await manager.submit(put).catch(() => {}));
    for (const member of [sync, put]) member.setProgressGroup(progressGroup, 1);
    sync.schedule();
    await advance(FRAME);
    progressGroup.done();
    await advance(FRAME);
    expect(results()).toEqual(['Sync: ok']);
  });

  test("does not pass for the success of a user job's progress group", async () => {
    const { manager, model, job, results } = withModel();
    const progressGroup = manager.createProgressGroup();
    const put = job('Put', { user: true }, throwing(boom));
    put.setProgressGroup(progressGroup, 1);
    watch(manager.submit(({ submit }) => submit(put), { name: 'Sync' }));
    const id = model.reveal(put);
    await advance(FRAME);
    progressGroup.done();
    await advance(FRAME);
    expect([results(), model.getSnapshot().takenRows]).toEqual([['Sync: error'], [id]]);
  });

  test("ends a dialog's search for the row, and is forgotten when the job has a row again", async () => {
    const { manager, model, held } = withModel();
    const [put, other] = [held('Put'), held('Other').schedule()];
    watch(manager.submit(() => manager.submit(put)));
    await advance();
    const found: unknown[] = [];
    const id = model.reveal(put);
    searchRow(acrossPort(model), id, (outcome) => found.push(outcome));
    await put.fail(boom);
    await advance(FRAME);
    expect([found, model.getSnapshot().takenRows]).toEqual([['done'], [id]]);

    await other.finish();
    put.schedule();
    await advance(SHOWN);
    expect(model.getSnapshot().takenRows).toBeUndefined();
  });
});
