// What the scenarios are written with. It runs in a page too, so it uses neither Jest nor Node's modules.
import { JobManager, type JobManagerOptions, type JobMonitor } from 'umbra-jobs';

export type Scenario = (kit: Kit) => Promise<void>;
export type Scenarios = Record<string, Scenario>;

function nextTurn(): Promise<unknown> {
  if (typeof setImmediate === 'function') return new Promise((resolve) => setImmediate(resolve));
  const { port1, port2 } = new MessageChannel();
  port2.postMessage(undefined);
  return new Promise((resolve) => (port1.onmessage = resolve));
}

/** Lets the jobs and their listeners get as far as they can. */
export async function settle(): Promise<void> {
  for (let turn = 0; turn < 20; turn++) await nextTurn();
}

export function same(actual: unknown, expected: unknown): void {
  const [got, wanted] = [JSON.stringify(actual), JSON.stringify(expected)];
  if (got !== wanted) throw new Error(`Expected ${wanted}, got ${got}`);
}

export function gate() {
  let open: (value?: unknown) => void;
  const promise = new Promise<unknown>((resolve) => (open = resolve));
  return { promise, open };
}

export function throwing(message: string) {
  return (): never => {
    throw new Error(message);
  };
}

/** An error in a word: its code if it is one of the package's, or else its message. */
export const nameOf = (error: any): string => (typeof error.code === 'string' ? error.code : error.message);

export const PENDING = 'pending';
export const CANCELED = 'rejected: ERR_OPERATION_CANCELED';
export const DEADLOCK = 'rejected: ERR_DEADLOCK';

/** Gives the value of a promise, or words such as "rejected: ERR_DEADLOCK". */
export const outcomeOf = (promise: Promise<unknown>) =>
  promise.then(
    (value) => value,
    (error) => `rejected: ${nameOf(error)}`,
  );

/** Gives a function that lets the jobs go on, and then tells how the promise stands. */
export function watch(promise: Promise<unknown>): () => Promise<unknown> {
  let outcome: unknown = PENDING;
  void outcomeOf(promise).then((settled) => (outcome = settled));
  return () => settle().then(() => outcome);
}

/** A body whose runs last until the scenario ends them, even after a cancel. */
export class Held {
  state: 'unstarted' | 'running' | 'asked to stop' | 'ended' = 'unstarted';
  runs = 0;
  monitor: JobMonitor;
  #resolve: (value: unknown) => void;
  #reject: (error: unknown) => void;

  readonly body = (monitor: JobMonitor): Promise<unknown> => {
    this.state = 'running';
    this.runs++;
    this.monitor = monitor;
    monitor.signal.addEventListener('abort', () => {
      if (this.state === 'running') this.state = 'asked to stop';
    });
    return new Promise((resolve, reject) => ([this.#resolve, this.#reject] = [resolve, reject]));
  };

  finish(value?: unknown): Promise<void> {
    return this.#end(() => this.#resolve(value));
  }

  fail(message: string): Promise<void> {
    return this.#end(() => this.#reject(new Error(message)));
  }

  /** Heeds the cancel, which must have come. */
  stop(): Promise<void> {
    same(this.state, 'asked to stop');
    return this.#end(() => this.#reject(this.monitor.signal.reason));
  }

  #end(settleRun: () => void): Promise<void> {
    if (this.state === 'unstarted' || this.state === 'ended')
      throw new Error(`Cannot end a body that is ${this.state}`);
    this.state = 'ended';
    settleRun();
    return settle();
  }
}

export const held = (count: number): Held[] => Array.from({ length: count }, () => new Held());

export async function statesOf(...bodies: Held[]): Promise<string[]> {
  await settle();
  return bodies.map(({ state }) => state);
}

export class Kit {
  readonly #errors: string[] = [];
  readonly #warnings: string[] = [];
  readonly #managers: JobManager[] = [];

  constructor(private readonly trackContext: boolean) {}

  newManager(options: JobManagerOptions = {}): JobManager {
    const manager = new JobManager({
      trackContext: this.trackContext,
      onError: (status) => void this.#errors.push(nameOf(status.cause ?? status)),
      onWarning: ({ message }) => void this.#warnings.push(message),
      ...options,
    });
    this.#managers.push(manager);
    return manager;
  }

  /** What `onError` has heard of since the last call. */
  takeErrors(): string[] {
    return this.#errors.splice(0);
  }

  /** Runs a scenario, which must leave no job, and no error or warning that it has not asked for. */
  async run(scenario: Scenario): Promise<void> {
    await scenario(this);
    await settle();
    const left = this.#managers.flatMap((manager) => manager.find()).map((job) => job.getName());
    same({ left, errors: this.#errors, warnings: this.#warnings }, { left: [], errors: [], warnings: [] });
  }
}
