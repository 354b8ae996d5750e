import { expect, test } from '@jest/globals';
import { KeyRule, Status } from 'umbra-jobs';
import { advance, pause, setUp, throwing, untilAborted, useFakeClock } from '../support/fake-clock.js';
import { sdk } from './harness.js';

useFakeClock();

test('jobs are counted by state, over all instrumented managers and each of them once', async () => {
  const [first, second, otel] = [setUp({ concurrency: 1 }), setUp(), sdk()];
  for (const name of 'ABC') first.job(name, {}, untilAborted).schedule();
  second.job('D', {}, untilAborted).schedule();
  second.job('E').schedule(1000);
  await advance();
  const stops = [first, first, second].map(({ manager }) => otel.instrument(manager));
  const counts = () => otel.totals('umbra.job.count', 'umbra.job.state');

  expect(await counts()).toEqual({ running: 2, waiting: 2, sleeping: 1 });
  stops[0]();
  stops[2]();
  expect(await counts()).toEqual({ running: 1, waiting: 2, sleeping: 0 });
  stops[1]();
  otel.instrument(second.manager);
  expect(await counts()).toEqual({ running: 1, waiting: 0, sleeping: 1 });
  for (const { manager } of [first, second]) manager.cancel();
});

test('time waited, time run and results are measured, with no name or key as a label', async () => {
  const [{ manager, job }, otel] = [setUp(), sdk()];
  otel.instrument(manager);
  const rule = new KeyRule('secret key');
  job('secret A', { rule }, () => pause(250)).schedule();
  job('secret B', { rule }, () => pause(500).then(() => Status.warning('secret'))).schedule();
  job('secret C', { rule }).schedule().cancel();
  job('secret D', { retry: { attempts: 3, delay: 1 } }, throwing(new TypeError('secret'))).schedule();
  await advance(1000);

  const [wait, run, result] = ['umbra.job.wait.duration', 'umbra.job.run.duration', 'umbra.job.result'];
  expect(await otel.totals(wait, 'umbra.job.wait.reason', 'sum')).toEqual({ ready: 0, rule: 0.25 });
  expect(await otel.totals(wait, 'umbra.job.wait.reason', 'count')).toEqual({ ready: 4, rule: 1 });
  expect(await otel.totals(run, result, 'sum')).toEqual({ succeeded: 0.75, retried: 0, failed: 0 });
  expect(await otel.totals('umbra.job.results', result)).toEqual({ succeeded: 2, canceled: 1, retried: 2, failed: 1 });

  const metrics = await otel.metrics();
  const labelsOf = ({ dataPoints }) =>
    [...new Set(dataPoints.flatMap(({ attributes }) => Object.keys(attributes)))].sort();
  expect(
    Object.fromEntries(metrics.map((each) => [each.descriptor.name, [each.descriptor.unit, ...labelsOf(each)]])),
  ).toEqual({
    [wait]: ['s', 'umbra.job.priority', 'umbra.job.wait.reason'],
    [run]: ['s', 'error.type', 'umbra.job.priority', result],
    'umbra.job.results': ['{result}', 'error.type', 'umbra.job.priority', result],
    'umbra.job.count': ['{job}', 'umbra.job.state'],
  });
  expect(JSON.stringify(metrics)).not.toContain('secret');
  expect(metrics[0].dataPoints[0].value.buckets.boundaries).toContain(0.005);
});

test("a wait for a key's limit is measured, and the key is in no attribute", async () => {
  const [{ manager, job }, otel] = [setUp(), sdk()];
  otel.instrument(manager);
  for (const name of 'AB') job(name, { limit: { key: 'acme', concurrency: 1 } }, () => pause(250)).schedule();
  await advance(1000);

  const waits = await otel.totals('umbra.job.wait.duration', 'umbra.job.wait.reason', 'sum');
  expect(waits).toEqual({ ready: 0, groupLimit: 0.25 });
  expect(JSON.stringify(await otel.metrics())).not.toContain('acme');
});
