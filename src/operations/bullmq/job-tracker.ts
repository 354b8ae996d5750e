import { quote } from '../../host/arguments.js';
import { NEVER_RAN, outcomeOfThrow, type Outcome } from '../../jobs/values/outcome.js';
import type { ProgressState } from '../../progress/task-progress.js';
import { codedError } from '../coded-error.js';
import { statusOf } from '../packed-outcome.js';
import { toStoredId } from './key-names.js';
import type { RedisLink } from './redis-link.js';
import type { Inspection } from './scripts.js';
import { readOutcome } from './stored-job.js';
import type { JobWatcher } from './watches.js';

/** A part of this process that follows one job. It is dropped after `ended` or `abandoned`. */
export interface Follower {
  started?(): void;
  slept?(): void;
  progressed?(progress: ProgressState): void;
  ended(outcome: Outcome): void;
  abandoned?(): void;
}

/** What this process knows of one job. It watches Redis only while it has followers. */
export class JobTracker implements JobWatcher {
  readonly storedId: string;
  outcome: Outcome | undefined;
  progress: ProgressState | undefined;
  isRunning = false;
  /** The latest run that the followers know of, by the number of its delivery. */
  #run = 0;
  #followers: Set<Follower> | undefined;
  #unwatch: (() => void) | undefined;

  constructor(
    readonly id: string,
    readonly link: RedisLink,
  ) {
    this.storedId = toStoredId(id);
  }

  /** Returns a function that stops following. */
  follow(follower: Follower): () => void {
    if (this.outcome) {
      follower.ended(this.outcome);
      return () => {};
    }
    const followers = (this.#followers ??= new Set()).add(follower);
    if (followers.size === 1) this.#unwatch = this.link.watches.add(this.storedId, this);
    return () => void (followers.delete(follower) && followers.size === 0 && this.#unwatch?.());
  }

  started(run: number): void {
    if (run <= this.#run) return;
    this.#run = run;
    this.isRunning = true;
    this.#followers?.forEach((follower) => follower.started?.());
  }

  progressed(text: string): void {
    const progress = (this.progress = JSON.parse(text) as ProgressState);
    this.#followers?.forEach((follower) => follower.progressed?.(progress));
  }

  inspected(inspection: Inspection): void {
    const [stage, run, progress] = inspection;
    const outcome = this.outcomeIn(inspection);
    // Answers and announcements come by different connections, so this one may be about an earlier run.
    if (!outcome && run < this.#run) return;
    this.started(run);
    if (progress && (outcome || !this.progress)) this.progressed(progress);
    if (stage === 'sleeping' && this.isRunning) this.#followers?.forEach((follower) => follower.slept?.());
    this.isRunning = stage === 'running';
    if (!outcome) return;
    this.outcome = outcome;
    for (const follower of this.#takeFollowers()) follower.ended(outcome);
  }

  abandoned(): void {
    for (const follower of this.#takeFollowers()) follower.abandoned?.();
  }

  outcomeIn([stage, , , , text]: Inspection): Outcome | undefined {
    if (stage === 'canceled') return NEVER_RAN;
    if (stage === 'gone') {
      const message = `Job ${quote(this.id)} is no longer in Redis. It was removed, or its retention has passed`;
      return outcomeOfThrow(codedError('ERR_JOB_REMOVED', message));
    }
    if (stage !== 'finished') return undefined;
    const packed = readOutcome(text);
    return { result: statusOf(packed), value: packed.value, thrown: undefined };
  }

  #takeFollowers(): Follower[] {
    const followers = [...(this.#followers ?? [])];
    this.#followers?.clear();
    this.#unwatch?.();
    return followers;
  }
}
