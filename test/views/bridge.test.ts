import { afterEach, describe, expect, test } from '@jest/globals';
import { EventEmitter, once } from 'node:events';
import { MessageChannel } from 'node:worker_threads';
import { connectProgress, serveProgress } from 'umbra-jobs';
import { CHILD_TIMEOUT, runInChild } from '../support/child.js';
import { throwing } from '../support/jobs.js';
import { advance, FRAME, SHOWN, useFakeClock, withModel } from './harness.js';

useFakeClock();

const opened: any[] = [];
afterEach(() => opened.splice(0).forEach((port) => port.close()));

function nodePorts(): any[] {
  const { port1, port2 } = new MessageChannel();
  opened.push(port1);
  return [port1, port2];
}

/** As Electron's MessagePortMain: an emitter of `{ data }` that holds messages back until `start()`. */
function electronPorts(): any[] {
  return nodePorts().map((port) => {
    const main = new EventEmitter();
    const start = () => port.on('message', (data) => main.emit('message', { data, ports: [] }));
    port.on('close', () => main.emit('close'));
    return Object.assign(main, { start, postMessage: (data) => port.postMessage(data), close: () => port.close() });
  });
}

describe.each([
  ['Node ports', nodePorts],
  ["ports of Electron's shape", electronPorts],
])('over %s', (_, createPorts) => {
  async function connected() {
    const world = withModel();
    const [near, far] = createPorts();
    const slow = world.held('Slow').schedule();
    world.job('Bad', {}, throwing(new Error('No'))).schedule();
    await advance(SHOWN);
    const stop = serveProgress(world.model, near);
    const remote = connectProgress(far);
    await advance();
    return { ...world, near, far, slow, stop, remote };
  }

  test('the far end gets the current snapshot and each later one, frozen', async () => {
    const { model, remote, slow } = await connected();
    expect(remote.getSnapshot()).toEqual(model.getSnapshot());
    slow.monitor.subTask('Step');
    await advance(FRAME);
    expect(remote.getSnapshot().jobs[0].subTask).toBe('Step');
    expect(Object.isFrozen(remote.getSnapshot().jobs[0])).toBe(true);
  });

  test('it cancels and dismisses', async () => {
    const { remote, slow } = await connected();
    const { jobs, results } = remote.getSnapshot();
    remote.cancel(jobs[0].id);
    remote.dismiss(results[0].id);
    await advance(FRAME);
    expect([slow.monitor.isCanceled(), remote.getSnapshot().results]).toEqual([true, []]);
  });

  test('it cannot reach a job that it was not shown, and other messages are ignored', async () => {
    const { remote, near, far, slow, held, errors } = await connected();
    const hidden = held('Hidden', { system: true }).schedule();
    const before = remote.getSnapshot();
    const [{ id }] = before.jobs;
    const tag = 'umbra-jobs/progress@1';
    for (let n = 0; n < 20; n++) if (`job-${n}` !== id) remote.cancel(`job-${n}`);
    const strays = [
      null,
      7,
      'cancel',
      { type: 'cancel', id },
      { tag, type: 'dispose' },
      { tag, type: 'cancel', id: [id] },
    ];
    for (const message of [...strays, { tag, type: 'snapshot', snapshot: { jobs: [null], results: [], totals: {} } }]) {
      far.postMessage(message);
      near.postMessage(message);
    }
    await advance(FRAME);

    expect([slow.monitor.isCanceled(), hidden.monitor.isCanceled(), errors.length]).toEqual([false, false, 1]);
    expect(remote.getSnapshot()).toBe(before);
  });

  test('when serving stops, the far end is left empty and has no more say', async () => {
    const { remote, slow, stop } = await connected();
    remote.cancel(remote.getSnapshot().jobs[0].id);
    stop();
    stop();
    slow.monitor.subTask('Step');
    await advance(FRAME);
    expect([remote.getSnapshot().jobs, slow.monitor.isCanceled()]).toEqual([[], false]);
  });

  test('when the port closes, no row stays and both ends let go of it', async () => {
    const { remote, near, far } = await connected();
    const closed = Promise.all([once(near, 'close'), once(far, 'close')]);
    near.close();
    await closed;
    expect([remote.getSnapshot().jobs, near.listenerCount('message'), far.listenerCount('message')]).toEqual([
      [],
      0,
      0,
    ]);
  });
});

test(
  'a worker itself serves as a port',
  async () => {
    const inWorker = `
      import { parentPort } from 'node:worker_threads';
      import { Job, ProgressModel, serveProgress } from 'ENTRY';
      const stop = serveProgress(new ProgressModel(Job.getJobManager()), parentPort);
      Job.create('Far', ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve)))
        .andThen(() => stop())
        .schedule();`;
    const printed = await runInChild(`
      import { Worker } from 'node:worker_threads';
      import { connectProgress } from 'umbra-jobs';
      const source = ${JSON.stringify(inWorker)}.replace('ENTRY', import.meta.resolve('umbra-jobs'));
      const worker = new Worker(new URL('data:text/javascript,' + encodeURIComponent(source)), { execArgv: [] });
      const remote = connectProgress(worker);
      remote.subscribe(({ jobs: [row] }) => row && !row.canceling && (print(row.name), remote.cancel(row.id)));
      worker.on('exit', print);`);
    expect(printed).toEqual(['Far', 0]);
  },
  CHILD_TIMEOUT,
);

test('wrong arguments are named', () => {
  const { model, manager } = withModel();
  expect(() => serveProgress(manager as any, nodePorts()[0])).toThrow('Expected model to be a ProgressModel');
  expect(() => serveProgress(model, {} as any)).toThrow('Expected port to be a message port, got an object');
  expect(() => connectProgress(undefined as any)).toThrow('Expected port to be a message port, got undefined');
});
