import { NEVER_RAN, outcomeOfThrow, type Outcome } from '../jobs/values/outcome.js';
import { Status } from '../progress/status.js';
import type { ProgressState } from '../progress/task-progress.js';
import { statusOf } from '../operations/packed-outcome.js';
import type { Backend, Inspection, JobWatcher } from './backend.js';
import { removedError } from './queue-errors.js';

/** A part of this process that follows one job. It is dropped after `ended` or `abandoned`. */
export interface Follower {
  started?(): void;
  slept?(): void;
  progressed?(progress: ProgressState): void;
  ended(outcome: Outcome): void;
  abandoned?(): void;
}

/** What this process knows of one job. It watches the backend only while it has followers. */
export class JobTracker implements JobWatcher {
  outcome: Outcome | undefined;
  progress: ProgressState | undefined;
  isRunning = false;
  /** The latest run that the followers know of. */
  #run = 0;
  #followers: Set<Follower> | undefined;
  #unwatch: (() => void) | undefined;

  constructor(
    readonly id: string,
    readonly backend: Backend,
  ) {}

  /** Any process can retry a job that has failed or was cancelled, so such an outcome has to be read again. */
  get finalOutcome(): Outcome | undefined {
    const mayChange = !this.backend.isClosed && this.outcome?.result.matches(Status.ERROR | Status.CANCEL);
    return mayChange ? undefined : this.outcome;
  }

  /** Returns a function that stops following. */
  follow(follower: Follower): () => void {
    if (this.finalOutcome) {
      follower.ended(this.finalOutcome);
      return () => {};
    }
    const followers = (this.#followers ??= new Set()).add(follower);
    if (followers.size === 1) this.#watch();
    return () => void (followers.delete(follower) && followers.size === 0 && this.#unwatch?.());
  }

  /** Called when this process has retried the job. */
  forgetOutcome(): void {
    this.outcome = this.progress = undefined;
    this.#run = 0;
  }

  started(run: number): void {
    if (run <= this.#run) return;
    this.#run = run;
    this.isRunning = true;
    this.#followers?.forEach((follower) => follower.started?.());
  }

  progressed(progress: ProgressState): void {
    this.progress = progress;
    this.#followers?.forEach((follower) => follower.progressed?.(progress));
  }

  inspected(inspection: Inspection): void {
    const { state, run, progress } = inspection;
    const outcome = this.outcomeIn(inspection);
    if (!outcome && this.outcome) this.forgetOutcome();
    // Answers and announcements come by different connections, so this news may be about an earlier run.
    if (!outcome && run < this.#run) return;
    this.started(run);
    if (progress && (outcome || !this.progress)) this.progressed(progress);
    if (state === 'sleeping' && this.isRunning) this.#followers?.forEach((follower) => follower.slept?.());
    this.isRunning = state === 'running';
    if (!outcome) return;
    this.outcome = outcome;
    for (const follower of this.#takeFollowers()) follower.ended(outcome);
  }

  abandoned(): void {
    for (const follower of this.#takeFollowers()) {
      if (this.outcome) follower.ended(this.outcome);
      else follower.abandoned?.();
    }
  }

  outcomeIn({ state, outcome }: Inspection): Outcome | undefined {
    if (outcome) return { result: statusOf(outcome), value: outcome.value, thrown: undefined };
    if (state === 'gone') return this.outcome ?? outcomeOfThrow(removedError(this.id, this.backend.noun));
    return state === 'canceled' ? NEVER_RAN : undefined;
  }

  #watch(): void {
    this.#unwatch = this.backend.watch(this.id, this);
    // The backend may have answered at once.
    if (this.#followers!.size === 0) this.#unwatch();
  }

  #takeFollowers(): Follower[] {
    const followers = [...(this.#followers ?? [])];
    this.#followers?.clear();
    this.#unwatch?.();
    return followers;
  }
}
