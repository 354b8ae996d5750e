import { expect, test } from '@jest/globals';
import { JobGroup, OperationCanceledError } from 'umbra-jobs';
import { advance, pause, setUp, useFakeClock, watch } from '../support/fake-clock.js';
import { RecordingMonitor } from './recording-monitor.js';

useFakeClock();

const labelsOf = ({ calls }) => calls.filter(([method]) => method === 'subTask').map(([, label]) => label);

test.each(['family', 'group'])('a join of a %s fills `progress`, and leaves `monitor` alone', async (kind) => {
  const { manager, job } = setUp();
  const group = new JobGroup('g', { manager });
  const add = (ms) => job('member', { group, family: 'f' }, () => pause(ms)).schedule();
  const [progress, monitor] = [new RecordingMonitor(), new RecordingMonitor()];
  [10, 20].forEach(add);
  const joined = watch(kind === 'group' ? group.join({ progress, monitor }) : manager.join('f', { progress, monitor }));
  await advance(10);
  expect(progress.fraction).toBe(0.5);
  add(20);
  await advance(10);
  expect(progress.fraction).toBe(0.75);
  await advance(10);
  expect([joined.state, progress.fraction, monitor.calls]).toEqual(['resolved', 1, []]);
  expect(labelsOf(progress)).toEqual(['0 of 2', '1 of 2', '1 of 3', '2 of 3', '3 of 3']);
});

test('a group counts the members that ended before the join, and a cancel ends the wait and the reports', async () => {
  const { manager, job } = setUp();
  const group = new JobGroup('g', { manager });
  for (const ms of [10, 20]) job('member', { group }, () => pause(ms)).schedule();
  await advance(10);
  const progress = new RecordingMonitor();
  const joined = watch(group.join({ progress }));
  await advance();
  progress.setCanceled(true);
  await advance(10);
  expect([joined.value, labelsOf(progress)]).toEqual([expect.any(OperationCanceledError), ['1 of 2']]);
  await expect(group.join({ progress: 1 as any })).rejects.toThrow('Expected progress to be a progress monitor');
});
