// Workloads with no peer, each at two sizes. Ten times the work should take about ten times as long.
import {
  Job,
  JobGroup,
  KeyRule,
  MultiRule,
  type ISchedulingRule,
  type JobManager,
  type SubmitOptions,
} from 'umbra-jobs';
import { burst, millisecondsOf, tenfold, type Comparison } from '../harness/comparison.js';
import { emptyTask, newManager } from './queues.js';

type Workload = (manager: JobManager, size: number) => Promise<unknown>;

function withOptions(optionsFor: (index: number, size: number) => SubmitOptions): Workload {
  return (manager, size) => burst(size, (index) => manager.submit(emptyTask, optionsFor(index, size)));
}

function mutex(): ISchedulingRule {
  const rule: ISchedulingRule = { contains: (other) => other === rule, isConflicting: (other) => other === rule };
  return rule;
}

const customRule = mutex();
const keysFrom = (first: number, count: number): KeyRule[] =>
  Array.from({ length: count }, (_, n) => new KeyRule(first + n));

const WORKLOADS: Record<string, Workload> = {
  'Sleeping jobs, put to sleep and woken': (manager, size) => {
    const ended = withOptions((index) => ({ delay: 3_600_000 + ((index * 7919) % size) }))(manager, size);
    manager.wakeUp();
    return ended;
  },
  'Sleeping jobs, whose timers expire within 20 ms': withOptions((index) => ({ delay: 1 + ((index * 7919) % 20) })),
  'Shared readers, with a writer after every 1,000': withOptions((index) => ({
    rule: new KeyRule('data', { shared: index % 1000 !== 0 }),
  })),
  'Shared readers, with urgent writers that keep arriving': (manager, size) => {
    const write = (): Promise<unknown> => manager.submit(emptyTask, { rule: new KeyRule('data'), priority: Job.SHORT });
    const rule = new KeyRule('data', { shared: true });
    return burst(size, (index) => manager.submit(async () => void (index % 100 === 0 && write()), { rule }));
  },
  'MultiRules of 20 keys that overlap': withOptions((index) => ({
    rule: MultiRule.combine(...keysFrom(index % 1000, 20)),
  })),
  'A MultiRule as wide as a tenth of the queue, among jobs on its keys': withOptions((index, size) => ({
    rule: index === size / 2 ? MultiRule.combine(...keysFrom(0, size / 10)) : new KeyRule(index % (size / 10)),
  })),
  'Jobs on one custom rule': withOptions(() => ({ rule: customRule })),
  'Jobs on one custom rule, among as many with a key each': withOptions((index) => ({
    rule: index % 2 === 0 ? customRule : new KeyRule(index),
  })),
  'Families of ten, half cancelled and half joined': (manager, size) => {
    for (let index = 0; index < size; index++)
      Job.create('Member', emptyTask, { manager, family: index % (size / 10) }).schedule();
    return burst(size / 10, async (family) => (family % 2 === 0 ? manager.cancel(family) : manager.join(family)));
  },
  'A throttled group with a long backlog, among as many other jobs': (manager, size) => {
    const group = new JobGroup('Throttled', { manager, concurrency: 1 });
    return withOptions((index) => ({ group: index % 2 === 0 ? group : undefined }))(manager, size);
  },
  'A group with a long backlog, limited to 500 starts in 5 ms': (manager, size) => {
    const group = new JobGroup('Rate-limited', { manager, rateLimit: { count: 500, per: 5 } });
    return withOptions(() => ({ group }))(manager, size);
  },
  'Nested submits, a child for each parent': (manager, size) =>
    burst(size / 2, () => manager.submit(() => manager.submit(emptyTask))),
  'Nested submits, one parent for all, on ten keys': (manager, size) =>
    manager.submit(() => withOptions((index) => ({ rule: new KeyRule(index % 10) }))(manager, size), {
      rule: new KeyRule('parent'),
    }),
  'Nested submits, each inside the one before': (manager, size) => {
    const descend = async (depth: number): Promise<unknown> => depth > 0 && manager.submit(() => descend(depth - 1));
    return descend(size);
  },
  'Jobs that each take one lock': (manager, size) => {
    const lock = manager.newLock();
    return burst(size, () => manager.submit(() => lock.withLock(emptyTask)));
  },
};

export const comparisons: Comparison[] = Object.entries(WORKLOADS).map(([title, workload]) => {
  const measure = (size: number): Promise<number> => millisecondsOf(() => workload(newManager(), size));
  return {
    title,
    size: 10_000,
    rounds: 5,
    contenders: { '10,000 jobs': measure, '100,000 jobs': tenfold(measure) },
    // Quadratic growth would give 100. The smaller size fits the young generation and the caches, so 10 is rare.
    targets: [{ of: '100,000 jobs', over: '10,000 jobs', atMost: 30 }],
  };
});
