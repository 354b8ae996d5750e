import { platform } from '#platform';
import { checkBoolean, checkObject, hasMethod, invalidState, notAFunction, quote } from '../host/arguments.js';
import { consoleView, INSPECT } from '../host/console-view.js';
import { soon } from '../host/event-loop.js';
import { KnownOptions } from '../host/known-options.js';
import type { JobManager } from '../jobs/api/job-manager.js';
import { Job } from '../jobs/api/job.js';
import { NONE, RUNNING, SLEEPING, WAITING, type JobState } from '../jobs/values/job-state.js';
import type { Outcome } from '../jobs/values/outcome.js';
import { checkWaitOptions, watchWaitOptions, type WaitOptions } from '../jobs/values/wait-options.js';
import { Status } from '../progress/status.js';
import { checkExecutor, type Executor } from '../ui/executor.js';
import type { Backend, Inspection } from './backend.js';
import { toStepDetails } from './history/step-details.js';
import { endSleeps, readHistory, sendMessage } from './history/workflow-handle.js';
import type {
  RetryJobOptions,
  SendOptions,
  StoredJob,
  StoredJobDoneEvent,
  StoredJobEvent,
  StoredJobExplanation,
  StoredJobListener,
} from './stored-job.js';
import { toDetails, type StoredJobDetails } from './job-details.js';
import { JobTracker } from './job-tracker.js';
import { closedError, removedError } from './queue-errors.js';
import { StandIn } from './stand-in.js';

const STATES: Partial<Record<Inspection['state'], JobState>> = {
  sleeping: SLEEPING,
  waiting: WAITING,
  running: RUNNING,
};

const RETRY_JOB_OPTIONS = /* @__PURE__ */ new KnownOptions<RetryJobOptions>('retry', { restart: true });

interface Listening {
  /** Has the listener follow the job again, if it has heard of an end. */
  renew(): void;
  stop(): void;
}

export class JobHandle<Value> implements StoredJob<Value> {
  readonly #name: string;
  readonly #tracker: JobTracker;
  #listeners: Map<StoredJobListener<Value>, Listening> | undefined;

  constructor(
    readonly id: string,
    name: string,
    backend: Backend,
  ) {
    this.#name = name;
    this.#tracker = new JobTracker(id, backend);
  }

  getName(): string {
    return this.#name;
  }

  async getState(): Promise<JobState> {
    const { finalOutcome, backend } = this.#tracker;
    return finalOutcome ? NONE : (STATES[(await backend.inspect(this.id)).state] ?? NONE);
  }

  async getValue(): Promise<Value | undefined> {
    const { finalOutcome, backend } = this.#tracker;
    const outcome = finalOutcome ?? this.#tracker.outcomeIn(await backend.inspect(this.id));
    return outcome?.value as Value | undefined;
  }

  async cancel(): Promise<boolean> {
    return this.#tracker.finalOutcome !== undefined || this.#tracker.backend.cancel(this.id);
  }

  async inspect(): Promise<StoredJobDetails<Value>> {
    const { backend } = this.#tracker;
    const file = await backend.fileOf(this.id);
    if (file === undefined) throw removedError(this.id, backend.noun);
    return toDetails(file, toStepDetails(await readHistory(backend, this.id), file.state));
  }

  async wakeUp(): Promise<boolean> {
    const { backend } = this.#tracker;
    return (await backend.wakeUp(this.id)) || endSleeps(backend, this.id);
  }

  send(name: string, value?: unknown, options: SendOptions = {}): Promise<void> {
    return sendMessage(this.#tracker.backend, this.id, name, value, options);
  }

  async explain(): Promise<StoredJobExplanation> {
    const { backend } = this.#tracker;
    const { reason, message, blockedBy, delay } = await backend.explain(this.id);
    return {
      reason,
      message: `Job ${quote(this.#name)} ${message}.`,
      ...(blockedBy?.id !== undefined && { blockedBy: new JobHandle(blockedBy.id, blockedBy.name, backend) }),
      ...(delay !== undefined && { delay }),
    };
  }

  async retry(options?: RetryJobOptions): Promise<void> {
    const { backend } = this.#tracker;
    RETRY_JOB_OPTIONS.check(options, backend.settings.scheduler.warnings);
    const state = await backend.retry(this.id, checkBoolean('restart', options?.restart ?? false));
    if (state === 'gone') throw removedError(this.id, backend.noun);
    if (state !== 'failed' && state !== 'canceled') {
      const stands = `${state === 'succeeded' ? 'has' : 'is'} ${state}`;
      throw invalidState(
        `Job ${quote(this.id)} ${stands}, and only one that has failed or was cancelled can be retried`,
      );
    }
    this.#tracker.forgetOutcome();
    this.#listeners?.forEach((listening) => listening.renew());
  }

  async remove(): Promise<void> {
    if (await this.#tracker.backend.remove(this.id)) return;
    throw invalidState(`Job ${quote(this.id)} is running, and cannot be removed. Cancel it, and wait for its end`);
  }

  join(options: WaitOptions = {}): Promise<Status> {
    const { backend } = this.#tracker;
    const { scheduler } = backend.settings;
    return backend.join(this.id, options?.monitor, (resolve, reject) => {
      checkWaitOptions(options, scheduler.warnings);
      const giveUp = (error: unknown): void => {
        unwatchOptions();
        unfollow();
        reject(error);
      };
      const unwatchOptions = watchWaitOptions(options, giveUp);
      const unfollow = this.#tracker.follow({
        ended({ result }) {
          unwatchOptions();
          // As for a local job, listeners hear first, even those that were added after this call.
          soon(() => scheduler.afterListeners(() => resolve(result)));
        },
        abandoned() {
          unwatchOptions();
          reject(closedError(backend.noun));
        },
      });
      return giveUp;
    });
  }

  andThen(
    followUp: ((event: StoredJobDoneEvent<Value>) => unknown) | StoredJobListener<Value> | Job,
    executor?: Executor,
  ): this {
    let done: StoredJobListener<Value>['done'];
    if (followUp instanceof Job)
      done = ({ result }) => result.matches(Status.ERROR | Status.CANCEL) || followUp.schedule();
    else if (typeof followUp === 'function') done = followUp;
    else if (hasMethod(followUp, 'done')) done = (event) => followUp.done!(event);
    else throw notAFunction('followUp', 'a function, a listener with done(), or a job', followUp);
    this.addJobChangeListener({ done }, executor);
    return this;
  }

  addJobChangeListener(listener: StoredJobListener<Value>, executor?: Executor): () => void {
    checkObject('listener', listener);
    if (executor !== undefined) checkExecutor('executor', executor);
    const listeners = (this.#listeners ??= new Map());
    if (!listeners.has(listener)) listeners.set(listener, this.#listen(listener, executor));
    return () => this.removeJobChangeListener(listener);
  }

  removeJobChangeListener(listener: StoredJobListener<Value>): void {
    this.#listeners?.get(listener)?.stop();
    this.#listeners?.delete(listener);
  }

  showIn(manager: JobManager): Job<Value> {
    return new StandIn<Value>(this, this.#tracker, manager).schedule();
  }

  toString(): string {
    return `StoredJob(${quote(this.#name)}, id ${quote(this.id)})`;
  }

  [INSPECT](): object {
    if (!(#name in this)) return this;
    return consoleView(this, 'StoredJob', { name: this.#name, id: this.id, result: this.#tracker.outcome?.result });
  }

  #listen(listener: StoredJobListener<Value>, executor: Executor | undefined): Listening {
    const { ui, errors } = this.#tracker.backend.settings.scheduler;
    let removed = false;
    const deliver = (event: StoredJobEvent<Value>): void => {
      if (listener[event.type] === undefined) return;
      const call = (): unknown => listener[event.type]?.(Object.freeze(event) as StoredJobDoneEvent<Value>);
      const notify = (): void => void (removed || errors.guard(undefined, call));
      const handOver = (): void => {
        const chosen = executor ?? listener.getExecutor?.();
        // An executor of the application's may run its tasks from inside some request.
        return chosen ? chosen.execute(() => platform.runDetached(notify)) : ui.post(notify, true);
      };
      platform.runDetached(() => errors.guard(undefined, handOver));
    };
    let isFollowing = false;
    let unfollow: () => void;
    const renew = (): void => {
      if (isFollowing) return;
      isFollowing = true;
      unfollow = this.#tracker.follow({
        started: () => deliver({ type: 'running', job: this }),
        slept: () => deliver({ type: 'sleeping', job: this }),
        ended: ({ result, value }: Outcome) => {
          isFollowing = false;
          deliver({ type: 'done', job: this, result, value } as StoredJobDoneEvent<Value>);
        },
      });
    };
    renew();
    return { renew, stop: () => ((removed = true), unfollow()) };
  }
}
