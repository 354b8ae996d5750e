import { expect, jest, test } from '@jest/globals';
import { CHILD_TIMEOUT, runInChild } from '../../support/child.js';

jest.setTimeout(CHILD_TIMEOUT);

const PRELUDE = `
  const errors = [];
  const manager = new JobManager({ onError: (status) => errors.push(status.cause.message), stallTimeout: Infinity });
  const fail = (message) => () => { throw new Error(message); };
  const turn = () => new Promise((resolve) => setImmediate(resolve));
  const turns = async () => { for (let count = 0; count < 8; count++) await turn(); };
  const untilAborted = ({ signal }) =>
    new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
  const outcomeOf = (promise) => promise.then((value) => value ?? 'resolved', (error) => error.code ?? error.message);
`;

// An unhandled rejection ends the process with an error, which fails the test.
test.each([
  ['is awaited late', `const a = submit(turns), b = submit(fail('b')); await a; await b;`, 'b'],
  ['is never awaited', `submit(fail('child')); await turns();`, 'child'],
  ['has only a then handler', `submit(fail('child')).then(() => {}); await turns();`, 'child'],
  ['has only a finally handler', `submit(fail('child')).finally(() => {}); await turns();`, 'child'],
  ['is a map', `map([1], fail('item')); await turns();`, 'item'],
  ['is shared', `submit(fail('child'), { share: 1 }); await turns();`, 'child'],
  ['is a Job', `submit(Job.create('Child', fail('child'))); await turns();`, 'child'],
  ['is refused', `submit(() => {}, { priority: 7 }); await turns();`, 'ERR_OUT_OF_RANGE'],
  ['is cancelled with its parent', `submit(untilAborted).then(() => {}); await turns(); fail('body')();`, 'body'],
  ['is cancelled on its own', `submit(() => {}, { signal: AbortSignal.abort() }); await turns();`, 'resolved'],
  ['comes after a cancel', `setCanceled(true); submit(() => {}); map([1], () => {}); await turns();`, 'resolved'],
])('a child that %s causes no unhandled rejection', async (_how, body, outcome) => {
  const printed = await runInChild(`${PRELUDE}
    print(await outcomeOf(manager.submit(async ({ submit, map, setCanceled }) => { ${body} })));
    await turns();
    print(errors);
  `);
  expect(printed).toEqual([outcome, []]);
});

test.each([
  ['was awaited before another', `await submit(() => kept); await submit(() => {})`],
  ['has succeeded unawaited', `submit(() => kept)`],
  ['has failed and been caught', `await submit(() => { throw kept; }).catch(() => {})`],
  [
    'has failed and been caught later',
    `const child = submit(() => { throw kept; }); await turns(); child.catch(() => {})`,
  ],
  ['was cancelled', `submit(() => kept, { delay: 60_000, family: 1 }); manager.cancel(1)`],
  ['ran under its hold', `submit(() => kept, { rule: new PathRule('docs/a') })`],
  ['was shared', `submit(() => kept, { share: 1 })`],
  ['was a map', `await map([kept], (item) => item)`],
])('a parent keeps nothing of a child that %s', async (_how, use) => {
  const printed = await runInChild(`${PRELUDE}
    const references = [];
    manager.addJobChangeListener({ scheduled: ({ job }) => job.getName() !== 'Parent' && references.push(new WeakRef(job)) });
    async function useChild({ submit, map }) {
      const kept = new Error('Kept');
      references.push(new WeakRef(kept));
      ${use};
    }
    await manager.submit(async (monitor) => {
      await useChild(monitor);
      await turns();
      await collect();
      print([references.length > 1, references.filter((reference) => reference.deref()).length]);
    }, { name: 'Parent', rule: new PathRule('docs') });
  `);
  expect(printed).toEqual([[true, 0]]);
});

test.each([
  ['plain', `submit(next)`],
  ['that nobody awaits', `void submit(next)`],
  ['with one rule at each level', `submit(next, { rule: new KeyRule('same') })`],
  ['with a rule of its own at each level', `submit(next, { rule: new KeyRule(depth) })`],
  ['with a map at each level', `map([1], (_item, inner) => next(inner))`],
  ['with { signal } at each level', `submit(next, { signal })`],
  ['with share at each level', `submit(next, { share: depth })`],
])('cancelling a chain 10,000 deep, %s, overflows no stack', async (_how, descend) => {
  const printed = await runInChild(`${PRELUDE}
    let reachBottom;
    const bottom = new Promise((resolve) => (reachBottom = resolve));
    const level = (depth) => (monitor) => {
      if (depth === 10_000) return reachBottom(), untilAborted(monitor);
      const { submit, map, signal } = monitor;
      const next = level(depth + 1);
      return ${descend};
    };
    const root = Job.create('Root', level(0));
    const outcome = outcomeOf(manager.submit(root));
    await bottom;
    await turns();
    root.cancel();
    print([await outcome, manager.find().length, errors]);
  `);
  expect(printed).toEqual([['ERR_OPERATION_CANCELED', 0, []]]);
});

test('a failure climbs a chain 10,000 deep that nobody awaits', async () => {
  const printed = await runInChild(`${PRELUDE}
    const level = (depth) => (depth === 10_000 ? fail('bottom') : ({ submit }) => void submit(level(depth + 1)));
    print([await outcomeOf(manager.submit(level(0))), errors]);
  `);
  expect(printed).toEqual([['bottom', []]]);
});

test.each(['{}', `{ rule: new PathRule('docs/a') }`, '{ share: 1 }'])(
  'a parent keeps nothing of the child that it awaited last, with %s',
  async (options) => {
    const printed = await runInChild(`
      async function useChild({ submit }) {
        return new WeakRef(await submit(() => ({}), ${options}));
      }
      await new JobManager().submit(async (monitor) => {
        const reference = await useChild(monitor);
        await collect();
        print(reference.deref() === undefined);
      }, { rule: new PathRule('docs') });
    `);
    expect(printed).toEqual([true]);
  },
);
