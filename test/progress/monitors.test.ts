import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { Job, JobManager, NullProgressMonitor, OperationCanceledError, SubMonitor, UNKNOWN } from 'umbra-jobs';
import { RecordingMonitor } from './recording-monitor.js';

afterEach(() => void jest.useRealTimers());

const turn = () => new Promise((resolve) => setImmediate(resolve));

test("the monitors of a job, a callback and a group are NullProgressMonitors, and a job's shows no field", async () => {
  const manager = new JobManager();
  const [ofJob, ofCallback] = await manager.submit((monitor) =>
    manager.newLock().withLock((inner) => [monitor, inner]),
  );
  for (const monitor of [ofJob, ofCallback, manager.createProgressGroup()])
    expect(monitor).toBeInstanceOf(NullProgressMonitor);
  expect(Reflect.ownKeys(ofJob)).toEqual([]);
});

describe.each([
  ['a NullProgressMonitor', () => new NullProgressMonitor()],
  ['a SubMonitor', () => SubMonitor.convert(undefined, 2).split(1)],
  ['a progress group', () => new JobManager().createProgressGroup()],
])('%s', (_name, create) => {
  test('aborts its signal when cancelled, whether it is read before or after', () => {
    const [early, late] = [create(), create()];
    const { signal } = early;
    expect([early.isCanceled(), signal.aborted]).toEqual([false, false]);
    early.setCanceled(true);
    late.setCanceled(true);
    expect([early.isCanceled(), signal.aborted, late.signal.aborted]).toEqual([true, true, true]);
    expect(signal.reason).toBeInstanceOf(OperationCanceledError);
  });

  test('can take a cancel back', () => {
    const monitor = create();
    monitor.setCanceled(true);
    expect(monitor.signal.aborted).toBe(true);
    monitor.setCanceled(false);
    expect([monitor.isCanceled(), monitor.signal.aborted]).toEqual([false, false]);
  });

  test('throws at a checkpoint once cancelled', async () => {
    const monitor = create();
    await monitor.checkpoint();
    monitor.setCanceled(true);
    await expect(monitor.checkpoint()).rejects.toThrow(OperationCanceledError);
  });

  test('gives the event loop a turn at a checkpoint only when one is due', async () => {
    const monitor = create();
    await turn();
    let turned = false;
    setImmediate(() => (turned = true));
    jest.useFakeTimers();
    await monitor.checkpoint();
    await monitor.checkpoint();
    expect(turned).toBe(false);
    jest.advanceTimersByTime(10);
    await monitor.checkpoint();
    expect(turned).toBe(true);
  });
});

test('a checkpoint throws for a cancel that comes during its turn, even if the clock stands still', async () => {
  const monitor = new NullProgressMonitor();
  setImmediate(() => monitor.setCanceled(true));
  jest.useFakeTimers();
  const loop = async () => {
    for (let count = 0; count < 200_000; count++) await monitor.checkpoint();
  };
  await expect(loop()).rejects.toThrow(OperationCanceledError);
}, 30_000);

test('each run of a job has a fresh signal', async () => {
  const signals = [];
  const body = ({ signal }) => void (signals.push(signal) === 1 && job.cancel());
  const job = Job.create('job', body, { manager: new JobManager() });
  await job.schedule().join();
  await job.schedule().join();
  expect(signals.map((signal) => signal.aborted)).toEqual([true, false]);
});

describe('SubMonitor', () => {
  const convert = (total) => {
    const root = new RecordingMonitor();
    return { root, sub: SubMonitor.convert(root, 'Task', total) };
  };

  test('passes names on', () => {
    const { root, sub } = convert(UNKNOWN);
    sub.split(1).subTask('step');
    sub.setTaskName('Renamed');
    expect(root.calls).toEqual([
      ['beginTask', 'Task', UNKNOWN],
      ['subTask', 'step'],
      ['setTaskName', 'Renamed'],
    ]);
  });

  test('lets children work at the same time, each in its own units', () => {
    const { root, sub } = convert(10);
    const [a, b] = [SubMonitor.convert(sub.split(2), 100), SubMonitor.convert(sub.split(8), 4)];
    const steps = [() => b.worked(1), () => a.worked(50), () => b.done(), () => a.worked(50)];
    expect(steps.map((step) => (step(), root.fraction))).toEqual([0.2, 0.3, 0.9, 1]);
  });

  test('keeps a child within its share', () => {
    const { root, sub } = convert(4);
    const child = sub.split(1).setWorkRemaining(2);
    child.worked(100);
    child.done();
    child.done();
    expect(root.fraction).toBe(0.25);
  });

  test('divides what is left anew on setWorkRemaining', () => {
    const { root, sub } = convert(2);
    sub.worked(1);
    sub.setWorkRemaining(5).worked(1);
    expect(root.fraction).toBe(0.6);
  });

  test('loses nothing to rounding over many small steps', () => {
    const { root, sub } = convert(30_001);
    for (let count = 0; count < 30_001; count++) sub.split(1).done();
    expect(root.fraction).toBe(1);
  });

  test('may be nested to any depth', () => {
    const { root, sub } = convert(1);
    let child = sub;
    for (let depth = 0; depth < 50_000; depth++) child = child.split(1).setWorkRemaining(1);
    child.done();
    expect(root.fraction).toBe(1);
  });

  test('throws from split and checkCanceled once the converted monitor is cancelled', () => {
    const { root, sub } = convert(2);
    const child = sub.split(1).checkCanceled();
    root.setCanceled(true);
    expect(child.signal).toBe(root.signal);
    expect(() => sub.split(1)).toThrow(OperationCanceledError);
    expect(() => child.checkCanceled()).toThrow(OperationCanceledError);
  });
});
