import type { Status } from '../../progress/status.js';
import type { Executor } from '../../ui/executor.js';
import type { Job } from './job.js';

/** Something that happened to a job. Its fields are as they were at that moment. */
export interface JobChangeEvent<Value = unknown> {
  /** What happened. It is also the name of the listener's method. */
  readonly type: 'scheduled' | 'sleeping' | 'awake' | 'aboutToRun' | 'running' | 'done';
  /** The job, whose state may have changed again since. */
  readonly job: Job<Value>;
  /** For `scheduled`, and for `sleeping` between attempts: how long the job sleeps before it joins the line. */
  readonly delay?: number | undefined;
  /** For `done`: how the job ended. */
  readonly result?: Status | undefined;
  /** For `done`: the job's value, if it gave one. */
  readonly value?: Value | undefined;
}

/** The end of a job's run, or of its wait for one. */
export interface JobDoneEvent<Value = unknown> extends JobChangeEvent<Value> {
  /** Always `'done'`. */
  readonly type: 'done';
  readonly result: Status;
  /** The number of the last attempt, from 1. It is 0 if the job was cancelled before its turn came. */
  readonly attempt: number;
  /** The ms that it stood in line, over all attempts. Delays and sleep do not count. */
  readonly waitTime: number;
  /** The ms that it ran, over all attempts. */
  readonly runTime: number;
}

/** Hears of the events for which it has a method when it is added. */
export interface JobChangeListener<Value = unknown> {
  /** The job has been scheduled, and is waiting or sleeping. */
  scheduled?(event: JobChangeEvent<Value>): unknown;
  /** The job has been put to sleep, or sleeps until its next attempt. */
  sleeping?(event: JobChangeEvent<Value>): unknown;
  /** The job has been woken with no delay. */
  awake?(event: JobChangeEvent<Value>): unknown;
  /** The job is next. A listener on `sameThread` can still cancel it or put it to sleep. */
  aboutToRun?(event: JobChangeEvent<Value>): unknown;
  /** The job's body is starting. */
  running?(event: JobChangeEvent<Value>): unknown;
  /** The job has ended, or was cancelled before it ran. */
  done?(event: JobDoneEvent<Value>): unknown;
  /** Where this listener runs, unless it is added with an executor. Default: the UI executor. */
  getExecutor?(): Executor | undefined;
}
