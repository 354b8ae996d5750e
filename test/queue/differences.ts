/**
 * All that a store and a cluster are known to do differently. `row` is the first cell of the flag's row in
 * docs/reference/stored-jobs.md, and differences-contract.ts has a test for each flag.
 */
export const DIFFERENCES = {
  runsInSeveralProcesses: { row: 'Several processes call `serve`', holdsFor: 'cluster' },
  takesCustomRules: { row: 'A custom rule, or a key that is no string or number', holdsFor: 'store' },
  takesDeepPaths: { row: 'A path of more than 128 segments', holdsFor: 'store' },
  keepsProducersRule: { row: "The producer's operation has a rule that the worker's lacks", holdsFor: 'cluster' },
  unknownJobsBlock: { row: 'A job of an operation that no worker has', holdsFor: 'cluster' },
  refusesLongDeadlocks: { row: "A awaits B, B awaits C, and A's rule blocks C", holdsFor: 'store' },
  dueJobsGoFirst: { row: 'A delayed job comes due while no job can start', holdsFor: 'store' },
  dueJobsWaitWhileNotServed: { row: 'A delay passes while nobody serves', holdsFor: 'cluster' },
  canStarve: { row: 'Urgent jobs keep coming', holdsFor: 'cluster' },
  rateWindowOutlastsRestart: { row: 'The rate limit of `setLimits`', holdsFor: 'cluster' },
  tokensGrowOverAllJobs: { row: '`context.fencingToken`', holdsFor: 'store' },
  blockedJobsAreInManager: { row: 'The serving manager and its views', holdsFor: 'store' },
  workerHasJobsThatWaitInManager: { row: 'A job waits for a plain job of the serving manager', holdsFor: 'cluster' },
  explainsRulesWhileNotServed: { row: '`explain` while nobody serves', holdsFor: 'cluster' },
  listsNewestFirst: { row: 'The order of `list`', holdsFor: 'cluster' },
  keepsOrderOfChanges: { row: 'Changes that are not awaited one by one', holdsFor: 'store' },
  finishesCallsAtDeadline: { row: 'Calls that are open at the deadline of `close`', holdsFor: 'store' },
} as const;

export type Differences = Record<keyof typeof DIFFERENCES, boolean>;

export function differencesOf(backend: 'store' | 'cluster'): Differences {
  const flags = Object.entries(DIFFERENCES).map(([flag, { holdsFor }]) => [flag, holdsFor === backend]);
  return Object.fromEntries(flags);
}
