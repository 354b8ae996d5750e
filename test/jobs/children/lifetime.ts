import { Job, KeyRule, NullProgressMonitor, PathRule, Status, type JobMonitor } from 'umbra-jobs';
import { CANCELED, gate, Held, held, outcomeOf, PENDING, same, settle, statesOf, throwing, watch } from './kit.js';
import type { Scenarios } from './kit.js';

/** A body that leaves a child, which leaves `leaf` as a child of its own, and then goes on with `rest`. */
function above(leaf: Held, rest: (monitor: JobMonitor) => unknown) {
  return (monitor: JobMonitor) => {
    void monitor.submit(({ submit }) => void submit(leaf.body));
    return rest(monitor);
  };
}

export const monitors: Scenarios = {
  async 'submit and map give their values, and take the options of the manager’s'(kit) {
    const manager = kit.newManager({ concurrency: 1 });
    const names: string[] = [];
    manager.addJobChangeListener({ running: ({ job }) => void names.push(job.getName()) });
    const parent = manager.submit(
      async ({ submit, map }) => {
        const files = await submit(() => ['a', 'b'], { name: 'Manifest' });
        return map(files, (file) => file.toUpperCase(), { name: 'Upload', rule: (file) => new PathRule(file) });
      },
      { name: 'Sync' },
    );
    same(await watch(parent)(), ['A', 'B']);
    same(names, ['Sync', 'Manifest', 'Upload', 'Upload [0]', 'Upload [1]']);
  },

  async 'a subclass of Job owns its children'(kit) {
    const child = new Held();
    class Parent extends Job {
      protected run({ submit }: JobMonitor) {
        void submit(child.body);
      }
    }
    const parent = watch(kit.newManager().submit(new Parent('Parent')));
    same(await parent(), PENDING);
    await child.finish();
    same(await parent(), undefined);
  },

  async 'an item of a map owns its children'(kit) {
    const child = new Held();
    const whole = watch(kit.newManager().map([1], (item, { submit }) => (void submit(child.body), item)));
    same(await whole(), PENDING);
    await child.finish();
    same(await whole(), [1]);
  },

  async 'a withRule callback owns its children, and keeps its rule for them'(kit) {
    const [manager, rule, child] = [kit.newManager(), new KeyRule('key'), new Held()];
    const scope = watch(manager.withRule(rule, ({ submit }) => (void submit(child.body, { rule }), 'scope')));
    const rival = watch(manager.submit(() => 'rival', { rule }));
    same([await scope(), await rival()], [PENDING, PENDING]);
    await child.finish();
    same([await scope(), await rival()], ['scope', 'rival']);
  },

  async 'a withLock callback owns its children, and keeps its lock for them'(kit) {
    const [lock, child] = [kit.newManager().newLock(), new Held()];
    const section = watch(lock.withLock(({ submit }) => (void submit(child.body), 'section')));
    const rival = watch(lock.withLock(() => 'rival'));
    same([await section(), await rival()], [PENDING, PENDING]);
    await child.finish();
    same([await section(), await rival()], ['section', 'rival']);
  },

  async 'a callback that throws cancels its own children, and not those of its job'(kit) {
    const manager = kit.newManager();
    const [ofJob, ofScope, callback] = held(3);
    const parent = manager.submit((monitor) => {
      void monitor.submit(ofJob.body);
      return outcomeOf(manager.withRule(new KeyRule('key'), above(ofScope, callback.body), { monitor }));
    });
    await settle();
    await callback.fail('callback');
    same(await statesOf(ofJob, ofScope), ['running', 'asked to stop']);
    await ofScope.stop();
    await ofJob.finish();
    same(await watch(parent)(), 'rejected: callback');
  },

  async 'a cancel of a job reaches the children of its callback'(kit) {
    const [manager, child] = [kit.newManager(), new Held()];
    const parent = watch(
      manager.submit((monitor) => manager.withRule(new KeyRule(1), ({ submit }) => submit(child.body), { monitor }), {
        family: 'parent',
      }),
    );
    await settle();
    manager.cancel('parent');
    same(await parent(), PENDING);
    await child.stop();
    same(await parent(), CANCELED);
  },

  async 'every member works when it is destructured'(kit) {
    const manager = kit.newManager();
    async function useAll(monitor: JobMonitor) {
      const { beginTask, setTaskName, subTask, worked, done, checkpoint, isCanceled, signal, submit, map } = monitor;
      beginTask('Task', 2);
      setTaskName('Renamed');
      subTask('Step');
      worked(1);
      await checkpoint();
      done();
      return [isCanceled(), signal.aborted, await submit(() => 1), await map([2], (item) => item)];
    }
    const expected = [false, false, 1, [2]];
    same(await watch(manager.submit(useAll))(), expected);
    same(await watch(manager.map([0], (_item, monitor) => useAll(monitor)))(), [expected]);
    same(await watch(manager.withRule(new KeyRule(1), useAll))(), expected);
    same(await watch(manager.newLock().withLock(useAll))(), expected);
    same(await watch(manager.submit(({ setCanceled, isCanceled }) => (setCanceled(true), isCanceled())))(), true);
  },

  async 'a plain progress monitor gains nothing'() {
    same(['submit' in new NullProgressMonitor(), 'map' in new NullProgressMonitor()], [false, false]);
  },

  async 'manager.submit in a job makes no child'(kit) {
    const [manager, other] = [kit.newManager(), new Held()];
    const caller = manager.submit(() => {
      void manager.submit(other.body);
      throw new Error('caller');
    });
    same([await watch(caller)(), other.state], ['rejected: caller', 'running']);
    await other.finish();
  },
};

export const lifetime: Scenarios = {
  async 'a body that has returned waits for its children at every depth'(kit) {
    const leaf = new Held();
    const job = Job.create(
      'Parent',
      above(leaf, () => 'value'),
    );
    const parent = watch(kit.newManager().submit(job));
    same([await parent(), job.getState(), leaf.state], [PENDING, Job.RUNNING, 'running']);
    await leaf.finish();
    same([await parent(), job.getState()], ['value', Job.NONE]);
  },

  async 'it waits for a map that it has left, and for a child that is asleep'(kit) {
    const [manager, item] = [kit.newManager(), new Held()];
    const parent = watch(
      manager.submit(({ submit, map }) => {
        void map([1], (_item, monitor) => item.body(monitor));
        void submit(() => {}, { delay: 3_600_000, family: 'late' });
        return 'value';
      }),
    );
    same(await parent(), PENDING);
    manager.wakeUp('late');
    same(await parent(), PENDING);
    await item.finish();
    same(await parent(), 'value');
  },

  async 'it keeps its rule meanwhile'(kit) {
    const [manager, rule, child] = [kit.newManager(), new KeyRule('key'), new Held()];
    void manager.submit(({ submit }) => void submit(child.body), { rule });
    const rival = watch(manager.submit(() => 'rival', { rule }));
    same(await rival(), PENDING);
    await child.finish();
    same(await rival(), 'rival');
  },

  async 'no retry begins until the children of the failed attempt have stopped'(kit) {
    const [attempt, leaf] = held(2);
    const parent = watch(kit.newManager().submit(above(leaf, attempt.body), { retry: { attempts: 2, delay: 0 } }));
    await settle();
    await attempt.fail('first');
    same([attempt.runs, leaf.runs], [1, 1]);
    await leaf.stop();
    while (leaf.runs < 2) await settle();
    await attempt.finish('second');
    await leaf.finish();
    same(await parent(), 'second');
  },

  async 'a replacement cancels the children, and begins when they have stopped'(kit) {
    const manager = kit.newManager();
    const [leaf, replacement] = held(2);
    const first = watch(
      manager.submit(
        above(leaf, () => 'old'),
        { replace: 'key' },
      ),
    );
    await settle();
    void manager.submit(replacement.body, { replace: 'key' });
    same(await statesOf(leaf, replacement), ['asked to stop', 'unstarted']);
    await leaf.stop();
    await replacement.finish('new');
    same(await first(), 'new');
  },

  async 'the loser of a race runs on'(kit) {
    const loser = new Held();
    const parent = watch(kit.newManager().submit(({ submit }) => Promise.race([submit(() => 1), submit(loser.body)])));
    same([await parent(), loser.state], [PENDING, 'running']);
    await loser.finish(2);
    same(await parent(), 1);
  },

  async 'a loser that was given a signal is stopped by it'(kit) {
    const [winner, loser] = held(2);
    const parent = watch(
      kit.newManager().submit(async ({ submit }) => {
        const race = new AbortController();
        const value = await Promise.race([winner, loser].map(({ body }) => submit(body, { signal: race.signal })));
        race.abort();
        return value;
      }),
    );
    await settle();
    await winner.finish(1);
    same(await parent(), PENDING);
    await loser.stop();
    same(await parent(), 1);
  },

  async 'a body that throws cancels its children at every depth, and waits for them'(kit) {
    const [body, leaf] = held(2);
    const parent = watch(kit.newManager().submit(above(leaf, body.body)));
    await settle();
    await body.fail('body');
    same(await parent(), PENDING);
    await leaf.stop();
    same(await parent(), 'rejected: body');
  },

  async 'so does a body that returns an ERROR or a CANCEL status'(kit) {
    for (const status of [Status.error('No'), Status.CANCEL_STATUS]) {
      const [body, leaf] = held(2);
      const parent = watch(kit.newManager().submit(above(leaf, body.body)));
      await settle();
      await body.finish(status);
      same(await parent(), PENDING);
      await leaf.stop();
      same(await parent(), 'rejected: ERR_JOB_STATUS');
    }
  },

  async 'a child that has not started by then never does'(kit) {
    const child = new Held();
    const parent = kit.newManager().submit(({ submit }) => (void submit(child.body), throwing('body')()));
    same([await watch(parent)(), child.state], ['rejected: body', 'unstarted']);
  },

  async 'a cancel reaches every depth while the body runs, which still ends as OK if it returns a value'(kit) {
    const [body, leaf] = held(2);
    const job = Job.create('Parent', above(leaf, body.body));
    const parent = watch(kit.newManager().submit(job));
    await settle();
    job.cancel();
    same(await statesOf(leaf), ['asked to stop']);
    await body.finish('value');
    same(await parent(), PENDING);
    await leaf.stop();
    same(await parent(), 'value');
  },

  async 'a cancel stops the items of a map, and starts no more'(kit) {
    const [manager, items] = [kit.newManager(), held(3)];
    const job = Job.create('Parent', ({ map }) =>
      map(items, (item, monitor) => item.body(monitor), { concurrency: 2 }),
    );
    const parent = watch(manager.submit(job));
    await settle();
    job.cancel();
    await items[0].stop();
    same(await parent(), PENDING);
    await items[1].stop();
    same([await parent(), items[2].state], [CANCELED, 'unstarted']);
  },

  async 'the signal option and setCanceled reach the children too'(kit) {
    const controller = new AbortController();
    for (const cancel of [(body: Held) => body.monitor.setCanceled(true), () => controller.abort()]) {
      const [body, leaf] = held(2);
      watch(kit.newManager().submit(above(leaf, body.body), { signal: controller.signal }));
      await settle();
      cancel(body);
      await leaf.stop();
      await body.stop();
    }
  },

  async 'a timeout cancels the children, even after the body has returned'(kit) {
    const leaf = new Held();
    // On a busy machine the time may be up before the leaf starts. The scenario then tries with more.
    for (let timeout = 20; leaf.state === 'unstarted'; timeout *= 4) {
      const timedOut = gate();
      const body = above(leaf, ({ signal }) => signal.addEventListener('abort', timedOut.open));
      const parent = watch(kit.newManager().submit(body, { timeout }));
      await timedOut.promise;
      if (leaf.runs > 0) {
        same(await parent(), PENDING);
        await leaf.stop();
      }
      same(await parent(), 'rejected: ERR_JOB_TIMEOUT');
    }
  },

  async 'a cancel after the body has returned ends the run as CANCEL'(kit) {
    const child = new Held();
    const job = Job.create('Parent', ({ submit }) => (void submit(child.body), 'value'));
    const parent = watch(kit.newManager().submit(job));
    await settle();
    job.cancel();
    same(await parent(), PENDING);
    await child.stop();
    same([await parent(), job.getResult().severity], [CANCELED, Status.CANCEL]);
  },

  async 'a child submitted after a cancel is rejected unstarted, while withRule still cleans up'(kit) {
    const [manager, late, rule] = [kit.newManager(), new Held(), new KeyRule('key')];
    const parent = manager.submit(
      async (monitor) => {
        monitor.setCanceled(true);
        return [
          await outcomeOf(monitor.submit(late.body)),
          await outcomeOf(monitor.submit(late.body, { share: 'key' })),
          await outcomeOf(monitor.map([1], (_item, inner) => late.body(inner))),
          await manager.withRule(new KeyRule('key'), () => 'clean', { monitor }),
          await manager.beginRule(rule, monitor).then(() => manager.endRule(rule, monitor) ?? 'clean'),
        ];
      },
      { rule },
    );
    same([await watch(parent)(), late.state], [[CANCELED, CANCELED, CANCELED, 'clean', 'clean'], 'unstarted']);
  },

  async 'with ASYNC_FINISH, the body has returned when done is called'(kit) {
    const child = new Held();
    let monitor: JobMonitor;
    const job = Job.create('Parent', (given) => ((monitor = given), Job.ASYNC_FINISH));
    const parent = watch(kit.newManager().submit(job));
    same(await parent(), PENDING);
    void monitor.submit(child.body);
    job.done(Status.OK_STATUS, 'value');
    same(await parent(), PENDING);
    await child.finish();
    same(await parent(), 'value');
  },

  async 'a call after the run has ended is refused, even while the job runs again'(kit) {
    const manager = kit.newManager();
    const [body, late] = held(2);
    const job = Job.create('Parent', body.body, { manager }).schedule();
    await settle();
    const { submit, map } = body.monitor;
    const tryBoth = () => watch(Promise.all([submit(late.body), map([1], () => late.runs++)].map(outcomeOf)))();
    const refused = ['rejected: ERR_INVALID_STATE', 'rejected: ERR_INVALID_STATE'];
    await body.finish();
    same(await tryBoth(), refused);
    job.schedule();
    await settle();
    same([await tryBoth(), late.runs], [refused, 0]);
    await body.finish();
  },

  async 'repeat is refused'(kit) {
    const child = new Held();
    const parent = kit.newManager().submit(({ submit }) => submit(child.body, { repeat: { rate: 1000 } } as object));
    same([/^rejected: ERR_/.test(String(await watch(parent)())), child.state], [true, 'unstarted']);
  },

  async 'explain names the child that a parent waits for, before and after its body has returned'(kit) {
    const manager = kit.newManager();
    const [first, second] = held(2);
    const job = Job.create('Parent', async ({ submit }) => {
      await submit(first.body, { name: 'First' });
      void submit(second.body, { name: 'Second' });
    });
    void manager.submit(job);
    for (const [name, child] of [['First', first] as const, ['Second', second] as const]) {
      await settle();
      const { reason, message, blockedBy } = manager.explain(job);
      same([reason, blockedBy?.getName(), message.includes(`"${name}"`)], ['running', name, true]);
      await child.finish();
    }
  },
};
