import { Job, KeyRule, MultiRule, PathRule, type ISchedulingRule, type JobMonitor } from 'umbra-jobs';
import { DEADLOCK, Held, held, outcomeOf, PENDING, same, settle, statesOf, watch, type Scenarios } from './kit.js';

const folder = new PathRule('docs');
const file = (name: string) => new PathRule(`docs/${name}`);
const reading = (path: string) => new PathRule(path, { shared: true });

export const rules: Scenarios = {
  async 'a child runs under the hold of its parent, ahead of a rival that came first'(kit) {
    const manager = kit.newManager({ concurrency: 1 });
    const log: string[] = [];
    void manager.submit(
      async ({ submit, map }) => {
        await submit(() => log.push('same rule'), { rule: folder });
        await map(['a', 'b'], (name) => log.push(name), { rule: file });
      },
      { rule: folder, priority: Job.INTERACTIVE },
    );
    void manager.submit(() => log.push('rival'), { rule: file('a'), priority: Job.INTERACTIVE });
    await settle();
    same(log, ['same rule', 'a', 'b', 'rival']);
  },

  async 'children under one hold take turns where they conflict, and only there'(kit) {
    const [first, second, other] = held(3);
    void kit.newManager().submit(
      ({ submit }) => {
        void submit(first.body, { rule: file('a') });
        void submit(second.body, { rule: file('a') });
        void submit(other.body, { rule: file('b') });
      },
      { rule: folder },
    );
    same(await statesOf(first, second, other), ['running', 'unstarted', 'running']);
    await first.finish();
    await second.finish();
    await other.finish();
  },

  async 'so do cousins, whose parents hold nothing'(kit) {
    const cousins = held(2);
    void kit
      .newManager()
      .submit(({ map }) => map(cousins, ({ body }, { submit }) => submit(body, { rule: file('a') })), {
        rule: folder,
      });
    same(await statesOf(...cousins), ['running', 'unstarted']);
    await cousins[0].finish();
    await cousins[1].finish();
  },

  async 'readers under one hold run together, and a writer waits for them'(kit) {
    const [first, second, writer] = held(3);
    void kit.newManager().submit(
      ({ submit }) => {
        for (const reader of [first, second]) void submit(reader.body, { rule: reading('docs/a') });
        void submit(writer.body, { rule: file('a') });
      },
      { rule: folder },
    );
    same(await statesOf(first, second, writer), ['running', 'running', 'unstarted']);
    await first.finish();
    same(writer.state, 'unstarted');
    await second.finish();
    await writer.finish();
  },

  async 'a child with an unrelated rule waits in line for it'(kit) {
    const [manager, holder, rule] = [kit.newManager(), new Held(), new KeyRule('other')];
    void manager.submit(holder.body, { rule });
    const parent = watch(manager.submit(({ submit }) => submit(() => 'child', { rule }), { rule: folder }));
    same(await parent(), PENDING);
    await holder.finish();
    same(await parent(), 'child');
  },

  async 'any other conflict with an ancestor is a deadlock at once'(kit) {
    const conflicts: [holds: ISchedulingRule, needs: ISchedulingRule][] = [
      [file('a'), folder],
      [reading('docs'), file('a')],
      [folder, MultiRule.combine(file('a'), new KeyRule('other'))],
    ];
    for (const [holds, rule] of conflicts) {
      const child = new Held();
      // The delay shows that the refusal does not wait for the child's turn.
      const ask = ({ submit }: JobMonitor) => outcomeOf(submit(child.body, { rule, delay: 3_600_000 }));
      const parent = kit.newManager().submit(async (monitor) => [await ask(monitor), await monitor.submit(ask)], {
        rule: holds,
      });
      same([await watch(parent)(), child.state], [[DEADLOCK, DEADLOCK], 'unstarted']);
    }
  },

  async 'so is such a conflict of an item of a map'(kit) {
    const parent = kit
      .newManager()
      .submit(({ map }) => map([1], () => {}, { rule: () => folder }), { rule: file('a') });
    same(await watch(parent)(), DEADLOCK);
  },

  async 'a conflict with a nearer ancestor is a deadlock, though a farther one contains the rule'(kit) {
    const child = ({ submit }: JobMonitor) => submit(() => {}, { rule: folder });
    const parent = kit.newManager().submit(({ submit }) => submit(child, { rule: file('a') }), { rule: folder });
    same(await watch(parent)(), DEADLOCK);
  },

  async 'a child may use the hold of a farther ancestor where the nearer one does not conflict'(kit) {
    const child = ({ submit }: JobMonitor) => submit(() => 'b', { rule: file('b') });
    const parent = kit.newManager().submit(({ submit }) => submit(child, { rule: file('a') }), { rule: folder });
    same(await watch(parent)(), 'b');
  },

  async 'a hold by withRule counts'(kit) {
    const manager = kit.newManager({ concurrency: 1 });
    const parent = manager.submit((monitor) =>
      manager.withRule(folder, ({ submit }) => submit(() => 'child', { rule: file('a') }), { monitor }),
    );
    same(await watch(parent)(), 'child');
  },

  async 'a hold by beginRule counts'(kit) {
    const manager = kit.newManager({ concurrency: 1 });
    const parent = manager.submit(async (monitor) => {
      await manager.beginRule(folder, monitor);
      const inside = await monitor.submit(() => 'child', { rule: file('a') });
      const wider = await outcomeOf(monitor.submit(() => {}, { rule: new PathRule('.') }));
      manager.endRule(folder, monitor);
      return [inside, wider];
    });
    same(await watch(parent)(), ['child', DEADLOCK]);
  },

  async 'a child with no rule may nest withRule in the hold of an ancestor, and takes turns there'(kit) {
    const manager = kit.newManager();
    const [sibling, scope] = held(2);
    void manager.submit(
      ({ submit }) => {
        void submit(sibling.body, { rule: file('a') });
        void submit((monitor) => manager.withRule(file('a'), scope.body, { monitor }));
      },
      { rule: folder },
    );
    same(await statesOf(sibling, scope), ['running', 'unstarted']);
    await sibling.finish();
    await scope.finish();
  },

  async 'yieldRule does nothing while the job has children'(kit) {
    const manager = kit.newManager();
    const [child, rival] = held(2);
    const job: Job = Job.create(
      'Parent',
      async ({ submit }) => {
        void submit(child.body, { rule: file('a') });
        return (await job.yieldRule()) === undefined;
      },
      { rule: folder },
    );
    const parent = watch(manager.submit(job));
    void manager.submit(rival.body, { rule: folder });
    same(await statesOf(child, rival), ['running', 'unstarted']);
    await child.finish();
    same(await parent(), true);
    await rival.finish();
  },
};
