import { KeyRule, Status } from 'umbra-jobs';
import { CANCELED, DEADLOCK, gate, Held, held, outcomeOf, PENDING, same, settle, statesOf } from './kit.js';
import { throwing, watch, type Kit, type Scenarios } from './kit.js';

/** How a parent ends whose child fails, when its body does `use` with the child's promise and returns "value". */
async function endWith(kit: Kit, use: (child: Promise<unknown>) => unknown): Promise<unknown[]> {
  const outcomes: unknown[] = [];
  for (const failsFirst of [true, false]) {
    const [body, child] = held(2);
    const parent = watch(kit.newManager().submit((monitor) => (use(monitor.submit(child.body)), body.body(monitor))));
    await settle();
    if (failsFirst) await child.fail('child');
    await body.finish('value');
    if (!failsFirst) await child.fail('child');
    outcomes.push(await parent());
  }
  return outcomes;
}

const FAILED = ['rejected: child', 'rejected: child'];
const SUCCEEDED = ['value', 'value'];
const ignore = () => {};

export const failures: Scenarios = {
  async 'a failure that the body catches is the body’s, and the siblings go on'(kit) {
    const sibling = new Held();
    const parent = watch(
      kit.newManager().submit(async ({ submit }) => {
        void submit(sibling.body);
        try {
          return await submit(throwing('child'));
        } catch (error) {
          return `caught ${error.message}`;
        }
      }),
    );
    same(await statesOf(sibling), ['running']);
    await sibling.finish();
    same(await parent(), 'caught child');
  },

  async 'a failure with no handler fails the parent'(kit) {
    same(await endWith(kit, ignore), FAILED);
  },

  async 'catch, then with two handlers and allSettled each handle a failure'(kit) {
    same(await endWith(kit, (child) => child.catch(ignore)), SUCCEEDED);
    same(await endWith(kit, (child) => child.then(ignore, ignore)), SUCCEEDED);
    same(await endWith(kit, (child) => Promise.allSettled([child])), SUCCEEDED);
  },

  async 'then with one handler and finally do not'(kit) {
    same(await endWith(kit, (child) => child.then(ignore)), FAILED);
    same(await endWith(kit, (child) => child.finally(ignore)), FAILED);
  },

  async 'a handler on the promise that they return does'(kit) {
    same(await endWith(kit, (child) => child.then(ignore).catch(ignore)), SUCCEEDED);
    same(await endWith(kit, (child) => child.finally(ignore).then(ignore).catch(ignore)), SUCCEEDED);
  },

  async 'a failure waits for a handler as long as the body runs, and disturbs nothing'(kit) {
    const [first, second] = held(2);
    const parent = watch(
      kit.newManager().submit(async ({ submit }) => {
        const [a, b] = [submit(first.body), submit(second.body)];
        return [await a, await outcomeOf(b)];
      }),
    );
    await settle();
    await second.fail('second');
    same([first.state, kit.takeErrors()], ['running', []]);
    await first.finish('first');
    same(await parent(), ['first', 'rejected: second']);
  },

  async 'the first failure with no handler cancels the siblings, and the parent waits for them'(kit) {
    const [failing, sibling] = held(2);
    const parent = watch(kit.newManager().submit(({ submit }) => void [submit(sibling.body), submit(failing.body)]));
    await settle();
    await failing.fail('child');
    same(await parent(), PENDING);
    await sibling.stop();
    same(await parent(), 'rejected: child');
  },

  async 'the others go to onError when the run ends'(kit) {
    const [body, early, late, onCancel] = held(4);
    const parent = watch(
      kit.newManager().submit((monitor) => {
        for (const child of [onCancel, late, early]) void monitor.submit(child.body);
        return body.body(monitor);
      }),
    );
    await settle();
    await early.fail('early');
    await late.fail('late');
    same(kit.takeErrors(), []);
    await body.finish();
    await onCancel.fail('on cancel');
    same([await parent(), kit.takeErrors()], ['rejected: early', ['late', 'on cancel']]);
  },

  async 'a body that throws keeps its own error, and that of its child goes to onError'(kit) {
    const [first, second] = held(2);
    const parent = watch(
      kit.newManager().submit(async ({ submit }) => {
        const [a, b] = [submit(first.body), submit(second.body)];
        await a;
        await b;
      }),
    );
    await settle();
    await second.fail('second');
    await first.fail('first');
    same([await parent(), kit.takeErrors()], ['rejected: first', ['second']]);
  },

  async 'a failure climbs through parents that have returned, and is told once'(kit) {
    const parent = kit.newManager().submit(({ submit }) => void submit(({ map }) => void map([1], throwing('item'))));
    same(await watch(parent)(), 'rejected: item');
  },

  async 'a body that returns the promise of a child awaits it'(kit) {
    const manager = kit.newManager({ concurrency: 1 });
    same(await watch(manager.submit(({ submit }) => submit(() => 'child')))(), 'child');
    same(await watch(manager.submit(({ submit }) => submit(throwing('child'))))(), 'rejected: child');
  },

  async 'a child that returns an ERROR status has failed'(kit) {
    const parent = kit.newManager().submit(({ submit }) => void submit(() => Status.error('No')));
    same(await watch(parent)(), 'rejected: ERR_JOB_STATUS');
  },

  async 'the failure of a child makes the parent retry'(kit) {
    let attempts = 0;
    const parent = kit.newManager().submit(({ submit }) => void submit(() => ++attempts < 3 && throwing('child')()), {
      retry: { attempts: 3, delay: 0 },
    });
    same([await outcomeOf(parent), attempts], [undefined, 3]);
  },

  async 'a child that is refused has failed'(kit) {
    const [manager, rule] = [kit.newManager(), new KeyRule('key', { shared: true })];
    const endOf = (options: object) => watch(manager.submit(({ submit }) => void submit(ignore, options), { rule }))();
    same(await endOf({ rule: new KeyRule('key') }), DEADLOCK);
    same(await endOf({ priority: 7 }), 'rejected: ERR_OUT_OF_RANGE');
    same(/^rejected: ERR_/.test(String(await endOf({ repeat: { rate: 1000 } }))), true);
  },

  async 'a child that is cancelled on its own is no failure'(kit) {
    const [manager, controller] = [kit.newManager(), new AbortController()];
    const [byFamily, bySignal, sibling] = held(3);
    const parent = watch(
      manager.submit(({ submit }) => {
        void submit(byFamily.body, { family: 'doomed' });
        void submit(ignore, { family: 'doomed', delay: 3_600_000 });
        void submit(bySignal.body, { signal: controller.signal });
        void submit(() => Status.CANCEL_STATUS);
        void submit(sibling.body);
        return 'value';
      }),
    );
    await settle();
    manager.cancel('doomed');
    controller.abort(new Error('No longer needed'));
    await byFamily.stop();
    await bySignal.stop();
    same(sibling.state, 'running');
    await sibling.finish();
    same(await parent(), 'value');
  },

  async 'its promise still rejects for a body that awaits it'(kit) {
    const [manager, submitted] = [kit.newManager(), gate()];
    const parent = watch(
      manager.submit(async ({ submit }) => {
        const child = submit(ignore, { family: 'doomed', delay: 3_600_000 });
        submitted.open();
        return [await outcomeOf(child)];
      }),
    );
    await submitted.promise;
    manager.cancel('doomed');
    same(await parent(), [CANCELED]);
  },
};
