import type { ProgressSnapshot } from './snapshot.js';

/** The snapshots with which a port began. They arrive like news, but their results are from before it was served. */
export const backlogs = new WeakSet<ProgressSnapshot>();
