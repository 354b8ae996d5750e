import { Job, KeyRule, type JobManager, type JobMonitor } from 'umbra-jobs';
import { CANCELED, DEADLOCK, Held, held, PENDING, same, settle, statesOf, throwing, watch } from './kit.js';
import type { Scenarios } from './kit.js';

type Call = (monitor: JobMonitor) => Promise<unknown>;

/** The three ways to ask for a job that belongs to all its callers. */
const WAYS: Record<string, (body: (monitor: JobMonitor) => unknown, options?: { rule: KeyRule }) => Call> = {
  share: (body, options) => (monitor) => monitor.submit(body, { ...options, share: 'key' }),
  replace: (body, options) => (monitor) => monitor.submit(body, { ...options, replace: 'key' }),
  'a Job': (body, options) => {
    const job = Job.create('Common', body, options);
    return (monitor) => monitor.submit(job);
  },
};

function start(manager: JobManager, body: (monitor: JobMonitor) => unknown) {
  const job = Job.create('Parent', body);
  return { job, outcome: watch(manager.submit(job)) };
}

const forEachWay = Object.entries(WAYS).flatMap(([way, callOf]) => {
  const scenarios: Scenarios = {
    async 'a cancelled parent leaves at once, and the last one cancels the job and waits for it'(kit) {
      const [manager, common] = [kit.newManager(), new Held()];
      const call = callOf(common.body);
      // Both ask before the job starts, so that one run answers them.
      const [first, last] = [start(manager, call), start(manager, call)];
      await settle();
      first.job.cancel();
      same([await first.outcome(), common.state], [CANCELED, 'running']);
      last.job.cancel();
      same(await last.outcome(), PENDING);
      await common.stop();
      same([await last.outcome(), common.runs], [CANCELED, 1]);
    },

    async 'a parent that has returned waits for the job, and lends to it'(kit) {
      const common = new Held();
      const call = callOf(common.body);
      const { outcome } = start(kit.newManager({ concurrency: 1 }), (monitor) => (void call(monitor), 'value'));
      same(await outcome(), PENDING);
      await common.finish();
      same(await outcome(), 'value');
    },

    async 'a failure that the parent does not handle fails it'(kit) {
      const call = callOf(throwing('common'));
      same(await start(kit.newManager(), (monitor) => void call(monitor)).outcome(), 'rejected: common');
    },

    async 'the job runs under nobody’s hold'(kit) {
      const [common, rule] = [new Held(), new KeyRule('key')];
      const parent = kit.newManager().submit(callOf(common.body, { rule }), { rule });
      same([await watch(parent)(), common.state], [DEADLOCK, 'unstarted']);
    },
  };
  return Object.entries(scenarios).map(([title, scenario]) => [`with ${way}, ${title}`, scenario]);
});

export const sharing: Scenarios = {
  ...Object.fromEntries(forEachWay),

  async 'a shared job goes on for a caller outside, when its only parent throws'(kit) {
    const manager = kit.newManager();
    const [body, common] = held(2);
    const { outcome } = start(manager, (monitor) => {
      void monitor.submit(common.body, { share: 'key' });
      return body.body(monitor);
    });
    await settle();
    const outsider = watch(manager.submit(common.body, { share: 'key' }));
    await body.fail('body');
    same([await outcome(), common.state], ['rejected: body', 'running']);
    await common.finish('common');
    same(await outsider(), 'common');
  },

  async 'a parent whose child is replaced gets the answer of the new job'(kit) {
    const manager = kit.newManager();
    const [old, next] = held(2);
    const { outcome } = start(manager, ({ submit }) => submit(old.body, { replace: 'key' }));
    await settle();
    void manager.submit(next.body, { replace: 'key' });
    await old.stop();
    same(await outcome(), PENDING);
    await next.finish('next');
    same(await outcome(), 'next');
  },

  async 'a cached child dies with its first owner'(kit) {
    const [manager, child] = [kit.newManager(), new Held()];
    let cached: Promise<unknown>;
    const load: Call = ({ submit }) => (cached ??= submit(child.body));
    const [first, second] = [start(manager, load), start(manager, load)];
    await settle();
    first.job.cancel();
    same(await statesOf(child), ['asked to stop']);
    await child.stop();
    same([await first.outcome(), await second.outcome()], [CANCELED, CANCELED]);
  },
};
