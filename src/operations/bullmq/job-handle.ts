import { platform } from '#platform';
import { checkObject, hasMethod, notAFunction, quote } from '../../host/arguments.js';
import { consoleView, INSPECT } from '../../host/console-view.js';
import type { JobManager } from '../../jobs/api/job-manager.js';
import { Job } from '../../jobs/api/job.js';
import { NONE, RUNNING, SLEEPING, WAITING, type JobState } from '../../jobs/values/job-state.js';
import type { Outcome } from '../../jobs/values/outcome.js';
import { checkWaitOptions, watchWaitOptions, type WaitOptions } from '../../jobs/values/wait-options.js';
import { Status } from '../../progress/status.js';
import { checkExecutor, type Executor } from '../../ui/executor.js';
import type { ClusterJob, ClusterJobDoneEvent, ClusterJobEvent, ClusterJobListener } from './cluster-job.js';
import { JobTracker } from './job-tracker.js';
import { closedError, type RedisLink } from './redis-link.js';
import type { Inspection } from './scripts.js';
import { StandIn } from './stand-in.js';

const STATES: Partial<Record<Inspection[0], JobState>> = { sleeping: SLEEPING, waiting: WAITING, running: RUNNING };

export class JobHandle<Value> implements ClusterJob<Value> {
  readonly #name: string;
  readonly #tracker: JobTracker;
  /** Each listener, with what stops it. */
  #listeners: Map<ClusterJobListener<Value>, () => void> | undefined;

  constructor(
    readonly id: string,
    name: string,
    link: RedisLink,
  ) {
    this.#name = name;
    this.#tracker = new JobTracker(id, link);
  }

  getName(): string {
    return this.#name;
  }

  async getState(): Promise<JobState> {
    return this.#tracker.outcome ? NONE : (STATES[(await this.#inspect())[0]] ?? NONE);
  }

  async getValue(): Promise<Value | undefined> {
    const outcome = this.#tracker.outcome ?? this.#tracker.outcomeIn(await this.#inspect());
    return outcome?.value as Value | undefined;
  }

  async cancel(): Promise<boolean> {
    const { link, storedId, outcome } = this.#tracker;
    if (outcome) return true;
    return (
      (await link.call(
        () => `Cancelling job ${quote(this.id)}`,
        ({ scripts }) => scripts.cancel.run(storedId),
      )) === 1
    );
  }

  join(options: WaitOptions = {}): Promise<Status> {
    return new Promise((resolve, reject) => {
      const { scheduler } = this.#tracker.link.settings;
      checkWaitOptions(options, scheduler.warnings);
      const unwatchOptions = watchWaitOptions(options, (error) => {
        unwatchOptions();
        unfollow();
        reject(error);
      });
      const unfollow = this.#tracker.follow({
        ended({ result }) {
          unwatchOptions();
          // As for a local job, listeners hear first, even those that were added after this call.
          queueMicrotask(() => scheduler.afterListeners(() => resolve(result)));
        },
        abandoned() {
          unwatchOptions();
          reject(closedError());
        },
      });
    });
  }

  andThen(
    followUp: ((event: ClusterJobDoneEvent<Value>) => unknown) | ClusterJobListener<Value> | Job,
    executor?: Executor,
  ): this {
    let done: ClusterJobListener<Value>['done'];
    if (followUp instanceof Job)
      done = ({ result }) => result.matches(Status.ERROR | Status.CANCEL) || followUp.schedule();
    else if (typeof followUp === 'function') done = followUp;
    else if (hasMethod(followUp, 'done')) done = (event) => followUp.done!(event);
    else throw notAFunction('followUp', 'a function, a listener with done(), or a job', followUp);
    this.addJobChangeListener({ done }, executor);
    return this;
  }

  addJobChangeListener(listener: ClusterJobListener<Value>, executor?: Executor): () => void {
    checkObject('listener', listener);
    if (executor !== undefined) checkExecutor('executor', executor);
    const listeners = (this.#listeners ??= new Map());
    if (!listeners.has(listener)) listeners.set(listener, this.#listen(listener, executor));
    return () => this.removeJobChangeListener(listener);
  }

  removeJobChangeListener(listener: ClusterJobListener<Value>): void {
    this.#listeners?.get(listener)?.();
    this.#listeners?.delete(listener);
  }

  showIn(manager: JobManager): Job<Value> {
    return new StandIn<Value>(this, this.#tracker, manager).schedule();
  }

  toString(): string {
    return `ClusterJob(${quote(this.#name)}, id ${quote(this.id)})`;
  }

  [INSPECT](): object {
    if (!(#name in this)) return this;
    return consoleView(this, 'ClusterJob', { name: this.#name, id: this.id, result: this.#tracker.outcome?.result });
  }

  #listen(listener: ClusterJobListener<Value>, executor: Executor | undefined): () => void {
    const { ui, errors } = this.#tracker.link.settings.scheduler;
    let removed = false;
    const deliver = (event: ClusterJobEvent<Value>): void => {
      if (listener[event.type] === undefined) return;
      const call = (): unknown => listener[event.type]?.(Object.freeze(event) as ClusterJobDoneEvent<Value>);
      const notify = (): void => void (removed || errors.guard(undefined, call));
      const handOver = (): void => {
        const chosen = executor ?? listener.getExecutor?.();
        // An executor of the application's may run its tasks from inside some request.
        return chosen ? chosen.execute(() => platform.runDetached(notify)) : ui.post(notify, true);
      };
      platform.runDetached(() => errors.guard(undefined, handOver));
    };
    const unfollow = this.#tracker.follow({
      started: () => deliver({ type: 'running', job: this }),
      slept: () => deliver({ type: 'sleeping', job: this }),
      ended: ({ result, value }: Outcome) =>
        deliver({ type: 'done', job: this, result, value } as ClusterJobDoneEvent<Value>),
    });
    return () => {
      removed = true;
      unfollow();
    };
  }

  #inspect(): Promise<Inspection> {
    const { link, storedId } = this.#tracker;
    return link.call(
      () => `Reading job ${quote(this.id)}`,
      ({ scripts }) => scripts.inspect.run(storedId),
    );
  }
}
