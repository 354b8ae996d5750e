/** Numbers of jobs by state. */
export interface JobCounts {
  /** Jobs that have started, including those that await others. */
  readonly running: number;
  /** Jobs in line. */
  readonly waiting: number;
  /** Jobs that are delayed, between attempts or put to sleep. */
  readonly sleeping: number;
}

/** Numbers of jobs by state, in all and for each priority class. */
export interface JobStats extends JobCounts {
  /** Keyed by priority, as in `byPriority[Job.SHORT]`. */
  readonly byPriority: Readonly<Record<10 | 20 | 30 | 40 | 50, JobCounts>>;
}
