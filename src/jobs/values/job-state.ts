/** @internal */
export const NONE = 0;
/** @internal */
export const SLEEPING = 1;
/** @internal */
export const WAITING = 2;
/** @internal */
export const RUNNING = 4;

/** `Job.NONE`, `SLEEPING`, `WAITING` or `RUNNING`. */
export type JobState = 0 | 1 | 2 | 4;
