/// <reference lib="esnext.disposable" preserve="true" />
import { platform } from '#platform';
import { randomUUID } from 'node:crypto';
import { checkDelay, checkObject, invalidState, quote } from '../../host/arguments.js';
import { schedulerOf } from '../../jobs/api/managers.js';
import { RETRY_OPTIONS } from '../../jobs/values/time-options.js';
import { coreOf } from '../operation-core.js';
import type { Operation } from '../operation.js';
import type { ClusterJob } from './cluster-job.js';
import {
  checkName,
  CLOSE_OPTIONS,
  ENQUEUE_OPTIONS,
  SERVE_OPTIONS,
  toClusterSettings,
  type CloseOptions,
  type ClusterOptions,
  type EnqueueOptions,
  type ServeOptions,
} from './cluster-options.js';
import { JobHandle } from './job-handle.js';
import { toStoredId } from './key-names.js';
import { closedError, RedisLink } from './redis-link.js';
import { Server, toServerSettings } from './server.js';
import { isReadable, toStoredJob, unknownFormat } from './stored-job.js';

/** Jobs that are stored in Redis, and run by any process that serves them. It connects at first use. */
export class Cluster {
  readonly #link: RedisLink;
  #server: Server | undefined;
  #isServing = false;
  #closed: Promise<void> | undefined;
  #giveUp: (() => void) | undefined;

  constructor(options: ClusterOptions) {
    const settings = toClusterSettings(options);
    this.#link = new RedisLink(options.connection, settings);
  }

  /** Stores a job, and resolves once Redis has it. */
  enqueue<Input, Value>(
    operation: Operation<Input, Value>,
    input: NoInfer<Input>,
    options?: EnqueueOptions,
  ): Promise<ClusterJob<Value>>;
  /** Stores a job for an operation with no input. */
  enqueue<Value>(operation: Operation<void, Value>): Promise<ClusterJob<Value>>;
  async enqueue<Value>(
    operation: Operation<never, Value>,
    input?: unknown,
    options: EnqueueOptions = {},
  ): Promise<ClusterJob<Value>> {
    const { warnings } = this.#link.settings.scheduler;
    ENQUEUE_OPTIONS.check(options, warnings);
    RETRY_OPTIONS.check(options?.retry, warnings);
    const job = toStoredJob(coreOf('operation', operation), input, options);
    const id = options.id === undefined ? randomUUID() : checkName('id', options.id);
    const { delay = 0 } = options;
    await this.#link.call(
      () => `Enqueuing job ${quote(id)}`,
      (store, noteAnswer) => store.enqueue(toStoredId(id), job, delay, noteAnswer),
    );
    return new JobHandle(id, job.name, this.#link);
  }

  /** The job with this id, unless there is none or its retention has passed. */
  async get<Value = unknown>(id: string): Promise<ClusterJob<Value> | undefined> {
    const storedId = toStoredId(checkName('id', id));
    const job = await this.#link.call(
      () => `Reading job ${quote(id)}`,
      ({ queue }) => queue.getJob(storedId),
    );
    if (job === undefined) return undefined;
    if (!isReadable(job.data)) throw unknownFormat(id, job.data);
    return new JobHandle(id, job.data.name, this.#link);
  }

  /** Runs the cluster's jobs in this process until `close`. Resolves once Redis has answered. */
  async serve(options: ServeOptions = {}): Promise<void> {
    const { operations, manager, scheduler } = this.#link.settings;
    const settings = toServerSettings(options, manager);
    SERVE_OPTIONS.check(options, (options.manager ? schedulerOf(options.manager) : scheduler).warnings);
    if (operations.size === 0) throw invalidState('Expected the cluster to have "operations" to serve, got none');
    if (this.#isServing) throw invalidState('Expected serve to be called once for each cluster');
    this.#isServing = true;
    try {
      await this.#link.call(
        () => 'Starting to serve',
        ({ queue }) => queue.waitUntilReady(),
      );
      if (this.#closed) throw closedError();
      // Detached, or every job served would see the async context of this call.
      this.#server = platform.runDetached(() => new Server(this.#link, settings));
    } catch (error) {
      this.#isServing = false;
      throw error;
    }
  }

  /** Takes no more jobs, lets those that run here finish, and disconnects. Waits that are still open reject. */
  async close(options: CloseOptions = {}): Promise<void> {
    checkObject('options', options);
    CLOSE_OPTIONS.check(options, this.#link.settings.scheduler.warnings);
    const { timeout = Infinity } = options;
    checkDelay('timeout', timeout);
    this.#closed ??= this.#close();
    // Each call has its own deadline, so a second one can hurry the first.
    const alarm = this.#link.timers.set(timeout, this.#giveUp!);
    await this.#closed;
    this.#link.timers.clear(alarm);
  }

  /** Closes the cluster, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    const link = this.#link;
    const server = this.#server;
    const givenUp = new Promise<void>((resolve) => (this.#giveUp = resolve));
    await Promise.race([server?.finishRuns(), givenUp]);

    const endLimit = link.limitWait(this.#giveUp!);
    const tidyUp = async (): Promise<void> => {
      await server?.finishReports();
      await link.finishWork();
    };
    await Promise.race([givenUp, tidyUp().catch(link.report)]);
    endLimit();
    server?.abandonRuns();
    link.close();
  }
}
