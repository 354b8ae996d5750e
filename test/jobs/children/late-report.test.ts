// The timer of stallTimeout is a real one, so these tests wait for the report itself.
import { expect, test } from '@jest/globals';
import { JobManager } from 'umbra-jobs';
import { gate, settle, throwing, watch } from '../../support/jobs.js';

function setUpPoller(failures: Error[]) {
  const [reported, stop] = [gate(), gate()];
  const heard: unknown[] = [];
  const manager = new JobManager({
    stallTimeout: 20,
    onError: ({ cause }, job) => heard.push([cause, job.getName()]) === failures.length && reported.open(),
  });
  const poller = watch(
    manager.submit(async ({ submit }) => {
      const caught = submit(throwing(new Error('Caught')));
      for (const failure of failures) void submit(throwing(failure), { name: 'Poll' });
      await caught.catch(() => {});
      await stop.promise;
    }),
  );
  return { reported: reported.promise, stop: stop.open, heard, poller };
}

test('the failures of a body that does not return go to onError after stallTimeout, and the body goes on', async () => {
  const failures = [new Error('First'), new Error('Second')];
  const { reported, stop, heard, poller } = setUpPoller(failures);
  await reported;
  await settle();

  expect(heard).toEqual(failures.map((failure) => [failure, 'Poll']));
  expect(poller.state).toBe('pending');
  stop();
});

test('the first of them still fails the parent when the body returns, and none is reported again', async () => {
  const failures = [new Error('First'), new Error('Second')];
  const { reported, stop, heard, poller } = setUpPoller(failures);
  await reported;
  stop();
  await settle();

  expect(poller).toEqual({ state: 'rejected', value: failures[0] });
  expect(heard).toHaveLength(2);
});
