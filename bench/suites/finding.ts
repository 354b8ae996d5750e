// Pages, searches and bulk actions among many stored jobs.
import { join } from 'node:path';
import { JobStore } from 'umbra-jobs/sqlite';
import type { Comparison } from '../harness/comparison.js';
import { comparisonsOf, type BackEnd } from './finding-loads.js';
import { withFile } from './store.js';

export { setUp } from './store.js';

const store: BackEnd = {
  name: 'a store',
  stored: 1_000_000,
  openLarge: () => new JobStore({ file: join(process.env.BENCH_STORE_FOLDER!, 'finding.db') }),
  withEmpty: (use) => withFile((file) => use((operations = []) => new JobStore({ file, operations }))),
};

export const comparisons: Comparison[] = [store].flatMap(comparisonsOf);
