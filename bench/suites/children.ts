// What owning costs: beside jobs that only await each other, and as the number of children grows.
import type { JobManager, JobMonitor } from 'umbra-jobs';
import { burst, millisecondsOf, tenfold, type Comparison, type Measure } from '../harness/comparison.js';
import { emptyTask, newManager } from './queues.js';

type Caller = Pick<JobMonitor, 'submit'>;
type Workload = (manager: JobManager, size: number) => Promise<unknown>;

/** The tree of the everyday loads: each job has eight children, down to `levels`. */
function awaitedTree(manager: JobManager, levels: number): Promise<unknown> {
  return manager.submit(async () => {
    if (levels > 0) await burst(8, () => awaitedTree(manager, levels - 1));
  });
}

function ownedTree(caller: Caller, levels: number): Promise<unknown> {
  return caller.submit(async (monitor) => {
    if (levels > 0) await burst(8, () => ownedTree(monitor, levels - 1));
  });
}

function onOneManager(tree: (manager: JobManager, levels: number) => Promise<unknown>): Measure {
  const manager = newManager();
  return (size) => millisecondsOf(() => tree(manager, Math.floor(Math.log2(size) / 3)));
}

async function descend(caller: Caller, depth: number): Promise<unknown> {
  return depth > 0 && caller.submit((monitor) => descend(monitor, depth - 1));
}

function growth(title: string, workload: Workload): Comparison {
  const measure: Measure = (size) => millisecondsOf(() => workload(newManager(), size));
  return {
    title,
    size: 10_000,
    contenders: { '10,000 children': measure, '100,000 children': tenfold(measure) },
    targets: [{ of: '100,000 children', over: '10,000 children', atMost: 25 }],
  };
}

export const comparisons: Comparison[] = [
  {
    title: 'A tree of owned children',
    size: 37_449,
    contenders: { 'monitor.submit': onOneManager(ownedTree), 'manager.submit': onOneManager(awaitedTree) },
    targets: [{ of: 'monitor.submit', over: 'manager.submit', atMost: 1.5 }],
  },
  growth('Owned children, one parent for all', (manager, size) =>
    manager.submit(({ submit }) => burst(size, () => submit(emptyTask))),
  ),
  growth('Owned children, each inside the one before', descend),
];
