import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { Job, JobManager, SubMonitor } from 'umbra-jobs';
import { TaskProgress } from '../../src/progress/task-progress.js';
import { RecordingMonitor } from './recording-monitor.js';

const odd = fc.constantFrom(NaN, Infinity, -Infinity, Number.MAX_VALUE, Number.MIN_VALUE, undefined, null, '3', 3n);
const amount = fc.oneof(fc.integer({ min: -1, max: 20 }), fc.nat(5), fc.double(), odd);
const kinds = ['beginTask', 'beginTask', 'worked', 'worked', 'worked', 'worked', 'split', 'convert', 'done'];
const reports = fc.array(fc.record({ kind: fc.constantFrom(...kinds), on: fc.nat(20), amount }), {
  maxLength: 40,
  size: 'max',
});
const options = { seed: 1, numRuns: 300 };

function report(monitors, { kind, on, amount }) {
  const monitor = monitors[on % monitors.length];
  if (kind === 'beginTask') monitor.beginTask('task', amount);
  else if (kind === 'convert') monitors.push(SubMonitor.convert(monitor, amount));
  else if (kind === 'split') monitors.push(monitor.split?.(amount) ?? monitor);
  else monitor[kind](amount);
}

const onlyMovesForward = (monitor) =>
  monitor.calls.every(([kind, work]) => kind !== 'worked' || (work > 0 && work < Infinity));
const withinTotal = (monitor) => !(monitor.total > 0) || monitor.fraction <= 1 + 1e-9;

test('the fraction of a task stays within 0 to 1, and never goes back', () => {
  const property = fc.property(reports, (steps) => {
    const progress = new TaskProgress(undefined);
    let last = 0;
    return steps
      .filter(({ kind }) => kind !== 'convert')
      .every((step) => {
        report([progress], step);
        const [before, fraction] = [last, progress.fraction ?? 0];
        last = fraction;
        return fraction >= before && fraction <= 1;
      });
  });
  fc.assert(property, options);
});

test('a tree of sub-monitors reports exactly the total by the time it is done', () => {
  const property = fc.property(reports, (steps) => {
    const root = new RecordingMonitor();
    const monitors = [SubMonitor.convert(root, 10)];
    for (const step of steps) report(monitors, step);
    monitors[0].done();
    return onlyMovesForward(root) && root.fraction === 1;
  });
  fc.assert(property, options);
});

test("a provider's monitors get sound reports, and none after the end, whatever a job does", async () => {
  const property = fc.asyncProperty(reports, async (steps) => {
    const [own, shared] = [new RecordingMonitor(), new RecordingMonitor()];
    const manager = new JobManager({
      progressProvider: { createMonitor: () => own, createProgressGroup: () => shared },
    });
    const group = manager.createProgressGroup();
    group.beginTask('group', 10);
    const monitors = [];
    const reportAll = () => steps.forEach((step) => report(monitors, step));
    const job = Job.create('careless', (monitor) => (monitors.push(monitor), reportAll()), { manager });
    job.setProgressGroup(group, 4);
    expect((await job.schedule().join()).isOK()).toBe(true);
    reportAll();
    expect(own.calls.findIndex(([kind]) => kind === 'done')).toBe(own.calls.length - 1);
    expect([own, shared].every((monitor) => onlyMovesForward(monitor) && withinTotal(monitor))).toBe(true);
    expect(shared.fraction).toBeCloseTo(0.4);
  });
  await fc.assert(property, options);
});
