import { isDeepStrictEqual } from 'node:util';
import { defineOperation, Job, Status } from 'umbra-jobs';
import { gate, nextTurn } from '../support/jobs.js';
import { RULES } from './random-programs.js';

const HOUR = 3_600_000;
const DELAYS = { short: 1, long: HOUR };
const STATES = ['waiting', 'sleeping', 'running', 'succeeded', 'failed', 'canceled'];
/** More than a program has jobs. */
const WORKERS = 64;

const ENDINGS = {
  value: (id: string) => ({ of: id, list: [1, null, 'é'] }),
  nothing() {},
  throw(id: string) {
    throw Object.assign(new RangeError(`No ${id}`, { cause: new Error('Why') }), { code: 'E_NO' });
  },
  error: (id: string) => Status.error(`Bad ${id}`),
  warning: (id: string) => new Status(Status.WARNING, `Odd ${id}`),
  cancel: () => Status.CANCEL_STATUS,
  notJson: () => new Date(0),
};

const errorOf = (error) => error && { name: error.name, code: error.code };
const resultOf = ({ severity, message, cause }) => ({
  severity,
  // The library's own errors have the same code on both, and may have other words.
  message: cause?.code?.startsWith('ERR_') ? cause.code : message,
  cause: errorOf(cause),
});
const pick = (items: any[], which: number) => items[which % items.length];
const conflict = (a, b) => !!a && !!b && (RULES[a].isConflicting(RULES[b]) || RULES[b].isConflicting(RULES[a]));

/** One program's run on one queue. `open` is that of the contract suite. */
export class ProgramRun {
  #queue;
  #isServing = false;
  #isSuspended = false;
  /** The latest handle of each id, also if its job has been removed. */
  readonly #handles = new Map<string, any>();
  /** The runs that wait for the program's next word, by id. */
  readonly #atGate = new Map<string, { rule?: string; open(order: object): void }>();
  /** The ids of the jobs that await a child, with the child's. */
  readonly #parents = new Map<string, string>();
  readonly #starts: { run: string; rule?: string; after: string[] }[] = [];
  readonly #joins: { id: string; result?: unknown }[] = [];
  readonly #errorLists: any[][] = [];
  #children = 0;

  readonly #operation = defineOperation({
    id: 'step',
    name: ({ id }: any) => `Job ${id}`,
    rule: ({ rule }) => RULES[rule],
    run: (input, { signal }) => this.#run(input, signal),
  });

  constructor(private readonly open: (options: object, managerOptions: object) => any) {
    this.#open();
  }

  close = (options?: object) => this.#queue.close(options);

  /** Gives what the step's call gave. */
  perform(step): Promise<unknown> {
    return this.#perform(step).catch((error) => ({ rejected: errorOf(error) }));
  }

  /** All that a user can see, or nothing while a job is on its way from one state to another. */
  async look() {
    const first = await this.#look();
    await nextTurn();
    // A look takes several calls, between which a job can move on.
    return first && isDeepStrictEqual(first, await this.#look()) ? first : undefined;
  }

  async #perform({ op, which, ...step }: any) {
    const job = pick([...this.#handles.values()], which);
    const [heldId, held] = pick([...this.#atGate].sort(), which) ?? [];
    switch (op) {
      case 'enqueue':
        return (await this.#enqueue(step)).id;
      case 'finish':
        return held?.open(step);
      case 'awaitChild':
        return held?.open({ child: { ...step, id: `${heldId}/${this.#children++}` } });
      case 'cancel':
      case 'retry':
      case 'remove':
        return job?.[op]();
      case 'join':
        return job && this.#join(job);
      case 'setLimits':
        return this.#queue.setLimits(step);
      case 'suspend':
      case 'resume':
        this.#isSuspended = op === 'suspend';
        return this.#queue[op]();
      case 'serve':
        this.#isServing = true;
        return this.#queue.serve();
      default:
        return this.#reopen();
    }
  }

  #open() {
    const { queue, errors } = this.open({ operations: [this.#operation] }, { concurrency: WORKERS });
    this.#queue = queue;
    this.#errorLists.push(errors);
  }

  async #reopen() {
    // How long a close lets a parent wait is a matter of timing.
    if (this.#parents.size > 0) return;
    const closed = this.close();
    for (const held of [...this.#atGate.values()]) held.open({ ending: 'value' });
    await closed;
    this.#isServing = false;
    // The close has ended the others, with a result or without, as its race with their jobs went.
    this.#joins.length = 0;
    this.#open();
    for (const id of [...this.#handles.keys()]) {
      const job = await this.#queue.get(id);
      if (job) this.#handles.set(id, job);
      else this.#handles.delete(id);
    }
  }

  async #enqueue({ id, priority, delay, retry, ...input }: any) {
    // See `dueJobsGoFirst` among the differences.
    const isDelayFair = delay === 'long' || (this.#isServing && !this.#isSuspended);
    const job = await this.#queue.enqueue(
      this.#operation,
      { id, ...input },
      {
        id,
        priority,
        delay: isDelayFair ? DELAYS[delay] : undefined,
        retry: retry && { attempts: retry.attempts, delay: DELAYS[retry.delay], maxDelay: HOUR },
      },
    );
    this.#handles.set(id, job);
    return job;
  }

  #join(job) {
    const join: any = { id: job.id };
    this.#joins.push(join);
    job.join().then(
      (result) => (join.result = resultOf(result)),
      (error) => (join.result = errorOf(error)),
    );
  }

  async #run({ id, rule, endsAtOnce, onAbort }: any, signal: AbortSignal) {
    const after = this.#starts.filter((start) => conflict(start.rule, rule)).map(({ run }) => run);
    const nth = this.#starts.filter(({ run }) => run.startsWith(`${id} `)).length;
    this.#starts.push({ run: `${id} ${nth}`, rule, after: after.sort() });
    try {
      const { ending, child } = endsAtOnce
        ? { ending: endsAtOnce, child: undefined }
        : await this.#wait(id, rule, signal);
      return child ? await this.#awaitChild(id, rule, child, signal) : ENDINGS[ending](id);
    } catch (error) {
      if (signal.aborted && onAbort === 'return') return 'stopped';
      throw error;
    }
  }

  #wait(id: string, rule: string | undefined, signal: AbortSignal) {
    signal.throwIfAborted();
    const { promise, open, fail } = gate();
    signal.addEventListener('abort', () => fail(signal.reason));
    this.#atGate.set(id, { rule, open: (order) => (this.#atGate.delete(id), open(order)) });
    return promise.finally(() => this.#atGate.delete(id));
  }

  async #awaitChild(id: string, rule: string | undefined, { hasSameRule, ...child }: any, signal: AbortSignal) {
    const isBlocked = hasSameRule && conflict(rule, rule) && !this.#isSuspended;
    const job = await this.#enqueue(isBlocked ? { ...child, rule } : child);
    // That join is about to be refused, so the queue is not at rest.
    if (!isBlocked) this.#parents.set(id, job.id);
    try {
      return { child: (await job.join({ signal })).severity, value: await job.getValue() };
    } finally {
      this.#parents.delete(id);
    }
  }

  async #look() {
    const ids = [...this.#handles.keys()].sort();
    const [stats, lists, found] = await Promise.all([
      this.#queue.stats(),
      Promise.all(STATES.map((state) => this.#queue.list({ state }))),
      Promise.all(ids.map((id) => this.#lookAt(id))),
    ]);
    const jobs = Object.fromEntries(ids.map((id, index) => [id, found[index]]));
    const hasEnded = (id: string) => (jobs[id]?.state ?? Job.NONE) === Job.NONE;
    const isAtRest =
      found.every((job) => !job?.isMoving) &&
      ![...this.#parents.values()].some(hasEnded) &&
      this.#joins.every(({ id, result }) => result || !hasEnded(id));
    if (!isAtRest) return undefined;
    return {
      jobs,
      stats,
      lists: Object.fromEntries(STATES.map((state, n) => [state, lists[n].jobs.map(({ id }) => id).sort()])),
      starts: Object.fromEntries(this.#starts.map(({ run, after }) => [run, after])),
      joins: this.#joins.map((join) => ({ ...join })),
      reported: this.#errorLists.flatMap((errors) => errors.map(({ status }) => resultOf(status).message)).sort(),
    };
  }

  async #lookAt(id: string): Promise<any> {
    const job = await this.#queue.get(id);
    if (job === undefined) return undefined;
    const [state, { reason, delay }, value] = await Promise.all([job.getState(), job.explain(), job.getValue()]);
    const isMoving =
      (state === Job.RUNNING && !this.#atGate.has(id) && !this.#parents.has(id)) ||
      (state === Job.SLEEPING && !(delay > HOUR / 10)) ||
      (state === Job.WAITING && this.#isServing && !['rule', 'suspended', 'groupLimit'].includes(reason));
    return {
      name: job.getName(),
      state,
      // See `explainsRulesWhileNotServed` among the differences.
      reason: state === Job.WAITING && !this.#isServing && reason === 'rule' ? 'noWorker' : reason,
      result: state === Job.NONE ? resultOf(await job.join()) : undefined,
      value,
      isMoving,
    };
  }
}
