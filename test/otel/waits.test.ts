import { expect, test } from '@jest/globals';
import { Job, JobGroup, KeyRule, PathRule, Status } from 'umbra-jobs';
import { advance, pause, setUp, useFakeClock } from '../support/fake-clock.js';
import { idOf, sdk, waitOf } from './harness.js';

useFakeClock();

function traced(concurrency: number) {
  const [{ manager, job }, otel] = [setUp({ concurrency }), sdk()];
  otel.instrument(manager);
  return {
    ...otel,
    manager,
    job,
    run: (name: string, ms: number, options = {}) => job(name, options, () => pause(ms)).schedule(),
    waits: () => Object.fromEntries(otel.spans().map((span) => [span.name, waitOf(span)])),
  };
}

test.each([1, 4])('at concurrency %d, a job is blocked by the last that held its rule', async (concurrency) => {
  const { run, waits, spans } = traced(concurrency);
  for (const name of 'ABC') run(name, 100, { rule: new KeyRule('key') });
  await advance(300);

  expect(waits()).toEqual({ A: [0, 'ready'], B: [0.1, 'rule', 'A'], C: [0.2, 'rule', 'B'] });
  const [, b, c] = spans();
  expect(c.links).toMatchObject([{ context: { spanId: idOf(b) }, attributes: { 'umbra.link.kind': 'blocked_by' } }]);
});

test('readers are blocked by a writer that came later and passed them', async () => {
  const { run, waits, manager } = traced(4);
  manager.suspend();
  for (const name of ['R1', 'R2']) run(name, 10, { rule: new PathRule(`/a/${name}`, { shared: true }) });
  run('W', 100, { rule: new PathRule('/a'), priority: Job.INTERACTIVE });
  await advance(20);
  manager.resume();
  await advance(200);

  expect(waits()).toEqual({ W: [0.02, 'suspended'], R1: [0.12, 'rule', 'W'], R2: [0.12, 'rule', 'W'] });
});

test('a rule that is held in a scope names the job of the scope, if it has one', async () => {
  const { run, waits, manager, job } = traced(4);
  const [inner, outer] = [new KeyRule('inner'), new KeyRule('outer')];
  job('Holder', {}, () => manager.withRule(inner, () => pause(100))).schedule();
  void manager.withRule(outer, () => pause(100));
  await advance();
  run('A', 0, { rule: inner });
  run('B', 0, { rule: outer });
  await advance(200);

  expect(waits()).toMatchObject({ A: [0.1, 'rule', 'Holder'], B: [0.1, 'rule'] });
});

test('the reason is what took longest', async () => {
  const { run, waits, manager } = traced(1);
  const rule = new KeyRule('key');
  run('A', 10, { rule });
  run('Long', 500);
  run('B', 10, { rule });
  await advance(600);
  manager.suspend();
  run('C', 10, { rule });
  run('D', 10, { rule });
  await advance(300);
  manager.resume();
  await advance(100);

  expect(waits()).toMatchObject({ B: [0.51, 'noWorker'], C: [0.3, 'suspended'], D: [0.31, 'suspended'] });
});

test("a group's limits and its suspension are reasons", async () => {
  const { run, waits, manager } = traced(8);
  const [narrow, slow, held] = [{ concurrency: 1 }, { rateLimit: { count: 1, per: 200 } }, {}].map(
    (options) => new JobGroup('Group', { manager, ...options }),
  );
  for (const name of 'AB') run(name, 100, { group: narrow });
  for (const name of 'CD') run(name, 10, { group: slow });
  run('E', 10, { group: held });
  held.suspend();
  await advance(300);
  held.resume();
  await advance(100);

  expect(waits()).toMatchObject({ B: [0.1, 'groupLimit'], D: [0.2, 'rateLimit'], E: [0.3, 'suspended'] });
});

test("the whole wait for a key's limit is put down to it, also far back in the key's line", async () => {
  const { run, waits } = traced(3);
  for (const name of 'ABC') run(name, 100, { limit: { key: 'acme', concurrency: 1 } });
  for (const name of 'DE') run(name, 10, { limit: { key: 'api', rateLimit: { count: 1, per: 200 } } });
  await advance(50);
  run('Late', 10, { limit: { key: 'acme', concurrency: 1 } });
  for (const name of 'XY') run(name, 5);
  await advance(300);

  expect(waits()).toMatchObject({
    B: [0.1, 'groupLimit'],
    C: [0.2, 'groupLimit'],
    E: [0.2, 'rateLimit'],
    Late: [0.25, 'groupLimit'],
  });
});

test('a job that replaces another waits for it', async () => {
  const { manager, waits } = traced(4);
  manager.submit(() => pause(100), { name: 'Old', replace: 'key' }).catch(() => {});
  await advance(10);
  void manager.submit(() => {}, { name: 'New', replace: 'key' });
  await advance(100);

  expect(waits().New).toEqual([0.09, 'replacing', 'Old']);
});

test('a sleep is no wait, and each attempt has a wait of its own', async () => {
  const { run, job, spansOf } = traced(1);
  run('Busy', 100);
  const flaky = job('Flaky', { retry: { attempts: 2, delay: 10 } }, () => Status.error('No')).schedule(20);
  await advance(50);
  flaky.sleep();
  await advance(40);
  flaky.wakeUp();
  await advance(100);

  expect(spansOf('Flaky').map(waitOf)).toEqual([
    [0.04, 'noWorker'],
    [0, 'ready'],
  ]);
});
