import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { getEventListeners } from 'node:events';
import { Job, KeyRule, NullProgressMonitor, sameThread, Status } from 'umbra-jobs';
import { EVENT_TYPES, recorder, settle, setUp, watch } from '../support/jobs.js';

const PLACES = [
  ...EVENT_TYPES,
  'body',
  'abort',
  'shouldSchedule',
  'shouldRun',
  'canceling',
  'onError',
  'createMonitor',
  'monitorDone',
];
const CALLS = {
  schedule: (job) => job.schedule(),
  cancel: (job) => job.cancel(),
  sleep: (job) => job.sleep(),
  wakeUp: (job) => job.wakeUp(),
  done: (job) => job.done(Status.error('ended from outside')),
  setPriority: (job) => job.setPriority(Job.SHORT),
  cancelAll: (_, manager) => manager.cancel(),
  join: (job, manager, joins) => joins.push(watch(job.join()), watch(manager.join('f'))),
};
const WELL_FORMED = /^(scheduled (sleeping |awake |aboutToRun )*(aboutToRun running )?done )*$/;

test('whatever listeners and hooks call, events stay well formed, joins settle and nothing stays held', async () => {
  const reaction = fc.record({
    place: fc.constantFrom(...PLACES),
    call: fc.constantFrom(...Object.keys(CALLS)),
    target: fc.nat(2),
  });
  const property = fc.asyncProperty(fc.array(reaction, { minLength: 10, maxLength: 40 }), async (script) => {
    const left = [...script];
    const joins: any[] = [];
    const react = (place) => {
      for (let calls = 0; calls < 2; calls++) {
        const index = left.findIndex((next) => next.place === place);
        if (index < 0) break;
        const [{ call, target }] = left.splice(index, 1);
        // A body that joins its own family is a deadlock, which has tests of its own.
        if (place !== 'body' || call !== 'join') CALLS[call](jobs[target], manager, joins);
      }
      return true;
    };
    const thrown: unknown[] = [];
    const { manager, job } = setUp({
      concurrency: 2,
      onError: ({ cause }) => (cause && thrown.push(cause), react('onError')),
      progressProvider: {
        createMonitor: () => (
          react('createMonitor'),
          Object.assign(new NullProgressMonitor(), { done: () => react('monitorDone') })
        ),
      },
    });
    const { signal } = new AbortController();
    const rule = new KeyRule('k');
    const jobs = [() => {}, async () => {}, () => Job.ASYNC_FINISH].map((end, n) => {
      const body = (monitor) => (monitor.signal.addEventListener('abort', () => react('abort')), react('body'), end());
      const hooks = ['shouldSchedule', 'shouldRun', 'canceling'].map((hook) => [hook, () => react(hook)]);
      return Object.assign(
        job(`${n}`, { rule: n > 0 ? rule : undefined, family: 'f', signal }, body),
        Object.fromEntries(hooks),
      );
    });
    manager.addJobChangeListener(Object.fromEntries(EVENT_TYPES.map((type) => [type, () => react(type)])), sameThread);
    const listeners = jobs.map(() => recorder());
    jobs.forEach((each, n) => each.addJobChangeListener(listeners[n], sameThread));

    jobs.forEach((each) => each.schedule());
    for (let round = 0; round < 50 && manager.find().length > 0; round++) {
      await settle();
      manager.wakeUp();
      jobs[2].done(Status.OK_STATUS);
    }
    await settle();

    expect([thrown, manager.find(), getEventListeners(signal, 'abort')]).toEqual([[], [], []]);
    expect(joins.filter(({ state }) => state !== 'resolved')).toEqual([]);
    for (const { log } of listeners) expect(log.map((type) => `${type} `).join('')).toMatch(WELL_FORMED);
    left.length = 0;
    const both = [{ rule }, {}].map((options) => job('last', options, () => new Promise(() => {})).schedule());
    await settle();
    expect(both.map((each) => each.getState())).toEqual([Job.RUNNING, Job.RUNNING]);
  });
  await fc.assert(property, { seed: 2, numRuns: 300 });
}, 60_000);

test("cancelling its family from a done listener stops a job's pending rerun, as cancelling the job does", async () => {
  const { manager, held, started } = setUp();
  const a = held('a', { family: 'f' }).schedule();
  await settle();
  await a
    .andThen(() => manager.cancel('f'), sameThread)
    .schedule()
    .finish();
  expect(started).toEqual(['a']);
});
