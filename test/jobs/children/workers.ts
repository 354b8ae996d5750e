// Each body awaits before it submits, since a browser knows the calling job up to its first await.
import { Job, JobGroup, KeyRule, type JobMonitor } from 'umbra-jobs';
import { DEADLOCK, gate, Held, held, outcomeOf, PENDING, same, settle, statesOf, watch } from './kit.js';
import type { Scenarios } from './kit.js';

function later(body: (monitor: JobMonitor) => unknown) {
  return async (monitor: JobMonitor) => {
    await undefined;
    return await body(monitor);
  };
}

export const inheritance: Scenarios = {
  async 'a child has the priority that its parent has at the call, unless it names one'(kit) {
    const manager = kit.newManager();
    const priorities: Record<string, number> = {};
    manager.addJobChangeListener({ done: ({ job }) => void (priorities[job.getName()] = job.getPriority()) });
    const job: Job = Job.create(
      'Parent',
      async ({ submit, map }) => {
        await submit((child) => child.submit(() => {}, { name: 'Grandchild' }), { name: 'Child' });
        await submit(() => {}, { name: 'Named', priority: Job.DECORATE });
        await map([1], () => {}, { name: 'Map' });
        const before = submit(() => {}, { name: 'Before' });
        job.setPriority(Job.BUILD);
        await before;
        await submit(() => {}, { name: 'After' });
      },
      { priority: Job.SHORT },
    );
    await watch(manager.submit(job))();
    same(
      ['Child', 'Grandchild', 'Named', 'Map', 'Map [0]', 'Before', 'After'].map((name) => priorities[name]),
      [Job.SHORT, Job.SHORT, Job.DECORATE, Job.SHORT, Job.SHORT, Job.SHORT, Job.BUILD],
    );
  },

  async 'a child inherits no group and no family'(kit) {
    const [manager, children] = [kit.newManager(), held(2)];
    const group = new JobGroup('Group', { manager, concurrency: 1 });
    void manager.submit(({ submit }) => Promise.all(children.map(({ body }) => submit(body))), { group, family: 'f' });
    same(await statesOf(...children), ['running', 'running']);
    same([manager.find('f').length, group.getActiveJobs().length], [1, 1]);
    for (const child of children) await child.finish();
  },
};

export const workers: Scenarios = {
  async 'a parent lends its worker to the children that it awaits, one at a time, and to nobody else'(kit) {
    const manager = kit.newManager({ concurrency: 1 });
    const [first, second, stranger] = held(3);
    void manager.submit(later(({ submit }) => Promise.all([submit(first.body), submit(second.body)])));
    void manager.submit(stranger.body);
    same(await statesOf(first, second, stranger), ['running', 'unstarted', 'unstarted']);
    await first.finish();
    same(await statesOf(second, stranger), ['running', 'unstarted']);
    await second.finish();
    await stranger.finish();
  },

  async 'it lends through every depth, and to a map'(kit) {
    const leaves = later(({ map }) => map([1, 2], (item, { submit }) => submit(() => item * 2)));
    const parent = kit.newManager({ concurrency: 1 }).submit(later(({ submit }) => submit(leaves)));
    same(await watch(parent)(), [2, 4]);
  },

  async 'it lends nothing until it awaits'(kit) {
    const [child, busy] = [new Held(), gate()];
    void kit.newManager({ concurrency: 1 }).submit(
      later(async ({ submit }) => {
        const submitted = submit(child.body);
        await busy.promise;
        await submitted;
      }),
    );
    same(await statesOf(child), ['unstarted']);
    busy.open();
    await settle();
    await child.finish();
  },

  async 'it lends its slot in a group'(kit) {
    const manager = kit.newManager();
    const group = new JobGroup('Group', { manager, concurrency: 1 });
    const body = later(({ submit }) => submit(() => 'child', { group }));
    same(await watch(manager.submit(body, { group }))(), 'child');
  },

  async 'under a strict limit, to await a child that needs the worker or the slot is a deadlock'(kit) {
    const strict = kit.newManager({ concurrency: 1, strictLimit: true });
    same(await watch(strict.submit(later(({ submit }) => submit(() => {}))))(), DEADLOCK);

    const manager = kit.newManager();
    const group = new JobGroup('Group', { manager, concurrency: 1, strictLimit: true });
    const body = later(({ submit }) => submit(() => {}, { group }));
    same(await watch(manager.submit(body, { group }))(), DEADLOCK);
  },

  async 'a body that has returned lends its worker and its slot even under a strict limit'(kit) {
    for (const concurrency of [1, 16]) {
      const manager = kit.newManager({ concurrency, strictLimit: true });
      const group = new JobGroup('Group', { manager, concurrency: 1, strictLimit: true });
      const [body, first, second] = held(3);
      const leave = later((monitor) => {
        for (const child of [first, second]) void monitor.submit(child.body, { group });
        return body.body(monitor);
      });
      const parent = watch(manager.submit(leave, { group }));
      same(await statesOf(first, second), ['unstarted', 'unstarted']);
      await body.finish('value');
      same(await statesOf(first, second), ['running', 'unstarted']);
      await first.finish();
      await second.finish();
      same(await parent(), 'value');
    }
  },

  async 'a cycle through the children of two parents is refused'(kit) {
    const [manager, bothHold] = [kit.newManager(), gate()];
    const cross = (holds: string, needs: string) =>
      manager.submit(({ submit }) => bothHold.promise.then(() => submit(() => 'child', { rule: new KeyRule(needs) })), {
        rule: new KeyRule(holds),
      });
    const both = watch(Promise.all([cross('a', 'b'), cross('b', 'a')].map(outcomeOf)));
    await settle();
    bothHold.open();
    same(await both(), ['child', DEADLOCK]);
  },

  async 'so is a cycle that closes when a body returns'(kit) {
    const [manager, bothHold] = [kit.newManager(), gate()];
    const cross = (holds: string, needs: string) =>
      manager.submit(
        async ({ submit }) => {
          await bothHold.promise;
          void submit(() => {}, { rule: new KeyRule(needs) });
          return 'parent';
        },
        { rule: new KeyRule(holds) },
      );
    const both = watch(Promise.all([cross('a', 'b'), cross('b', 'a')].map(outcomeOf)));
    await settle();
    bothHold.open();
    same(await both(), ['parent', DEADLOCK]);
  },

  async 'a drain lets children in at every depth, and refuses others'(kit) {
    const [manager, draining, leaf] = [kit.newManager({ concurrency: 1 }), gate(), new Held()];
    const parent = watch(
      manager.submit(async ({ submit }) => {
        await draining.promise;
        return submit(later(({ map }) => map([1], (_item, item) => item.submit(leaf.body))));
      }),
    );
    await settle();
    const shutdown = watch(manager.shutdown({ drain: true }));
    draining.open();
    same([await watch(manager.submit(() => {}))(), await shutdown()], ['rejected: ERR_SHUT_DOWN', PENDING]);
    await leaf.finish('leaf');
    same([await parent(), await shutdown()], [['leaf'], []]);
  },

  async 'the stall warning of a job that used the manager names the submit of the monitor'(kit) {
    const warned = gate();
    const manager = kit.newManager({ concurrency: 1, stallTimeout: 20, trackContext: false, onWarning: warned.open });
    watch(manager.submit(later(({ signal }) => manager.submit(() => {}, { signal }))));
    const { code, message } = (await warned.promise) as { code: string; message: string };
    manager.cancel();
    same([code, /monitor\.submit|monitor's submit/.test(message) || message], ['ERR_STALLED', true]);
  },
};
