import { DeadlockError, Job, JobGroup, JobManager, sameThread } from 'umbra-jobs';
import { recordOf } from '../../src/jobs/api/job.js';
import { schedulerOf } from '../../src/jobs/api/managers.js';
import { JobKey } from '../../src/jobs/features/job-key.js';
import { Actor, Claim, JobClaim, Model } from './model.js';
import { LOCK, RULES, ruleWithin } from './rules.js';

const EVENT_TYPES = ['scheduled', 'sleeping', 'awake', 'aboutToRun', 'running', 'done'];
/** Later runs of a job do nothing, so that jobs which schedule each other come to an end. */
const BUSY_RUNS = 2;
const PLANNED_FAILURE = new Error('Planned failure');
const EXPECTED_ERRORS = ['DeadlockError', 'OperationCanceledError', 'TimeoutError', 'AbortError'];

/** Sees a promise settle without counting as a wait for it. The engine's `then` would read `constructor`. */
export function observe(promise, onValue, onError) {
  Object.defineProperty(promise, 'constructor', { value: undefined, configurable: true });
  Promise.prototype.then.call(promise, onValue, onError);
  delete promise.constructor;
}

/** No public call tells whether a refused `replace` had taken the key by then. */
export function holdsKey(manager, key, job) {
  return JobKey.holdersOf(schedulerOf(manager), key)[0] === recordOf(job);
}

/** Runs a program through the public API, and keeps the model up to date with what it sees. */
export class Interpreter {
  model;
  /** The functions that let paused bodies go on. */
  paused = [];
  unsettled = new Set();
  /** The waits that have ended in this step, and those of them that got a `DeadlockError`. */
  settled = [];
  refused = [];
  unexpectedErrors = [];
  /** What was submitted from outside any job, for jobs to await. */
  cached = [];
  /** For each `share` or `replace` key, what its callers wait for. */
  keys = [];
  /** The functions that end the waits in which a cycle is not refused. */
  escapes = new Map();
  /** What a listener on the UI executor has heard, and one on `sameThread`. */
  heard = { later: [], atOnce: [] };

  /**
   * `hooks.onStart` is called before a body starts, `onResume` as a producer goes on, `onWaitEnd` as a call settles,
   * and `onHold` after a grant.
   */
  constructor(
    public program,
    private hooks,
  ) {
    this.model = new Model(program);
    const { concurrency, strictLimit, trackContext } = program;
    const onError = (status) => this.noteError(status.cause);
    const manager = (this.manager = new JobManager({
      concurrency,
      strictLimit,
      trackContext,
      onError,
      // Lone handlers are meant to be guessed at here.
      onWarning: ({ code, message }) => code === 'ERR_WAIT_GUESSED' || this.unexpectedErrors.push(new Error(message)),
      stallTimeout: Infinity,
    }));
    this.locks = [manager.newLock(), manager.newLock()];
    this.groups = program.groups.map((options) => ({
      ...options,
      real: new JobGroup('group', { ...options, manager }),
      starts: [],
    }));
    this.limits = (program.limits ?? []).map((options, key) => ({ ...options, real: { key, ...options }, starts: [] }));
    manager.addJobChangeListener(listenerFor((event) => this.heard.later.push(event)));
    this.stopListening = manager.addJobChangeListener(listenerFor(this.noteEvent), sameThread);
    this.named = program.jobs.map(({ options, body }) => {
      const { claim, run, realOptions } = this.declareJob(options, body);
      claim.job = Job.create(realOptions.name, run, { ...realOptions, name: undefined, manager });
      return claim;
    });
  }

  noteEvent = (event) => {
    this.heard.atOnce.push(event);
    const claim = this.model.jobs[Number(event.job.getName())];
    claim.job = event.job;
    claim.events.push(event.type);
    if (event.type === 'aboutToRun') claim.lastQueued = claim.queued;
    claim.queued = undefined;
    if (event.type === 'done') Object.assign(claim, { ends: claim.ends + 1, endedIn: this.model.step });
    if (event.type === 'done' && claim.former) this.undoIfRefused(claim);
  };

  /** A `replace` that is refused at its `await` leaves the key and its callers to the job before it. */
  undoIfRefused(claim) {
    const { key, former } = claim;
    if (this.keys[key].claim !== claim || !holdsKey(this.manager, key, former.job)) return;
    claim.hasReplacedNothing = true;
    this.keys[key].claim = former;
  }

  noteError(error) {
    // A racing body can pick its rule by a hold that it has not yet heard the last of.
    if (this.program.racing && error?.code === 'ERR_RULE_NOT_CONTAINED') return;
    if (error !== PLANNED_FAILURE && !EXPECTED_ERRORS.includes(error?.name)) this.unexpectedErrors.push(error);
  }

  declareJob(options, body) {
    const { model } = this;
    const [name, rule, group] = [String(model.jobs.length), RULES[options.rule], this.groups[options.group]];
    const claim = new JobClaim(name, this.manager, rule);
    const limit = this.limits[options.limit];
    Object.assign(claim, { group, limit, family: options.family, attempts: options.retry?.attempts ?? 1 });
    model.jobs.push(claim);
    const run = (monitor) => {
      this.hooks.onStart(claim);
      return this.runAs(new Actor(claim, monitor), ++claim.runs > BUSY_RUNS ? { instructions: [] } : body);
    };
    return { claim, run, realOptions: { ...options, name, rule, group: group?.real, limit: limit?.real } };
  }

  async runAs(actor, body) {
    const { model } = this;
    this.noteGrant(actor.claim, actor);
    model.actors.add(actor);
    await this.runBody(actor, body);
    actor.ended = true;
    model.actors.delete(actor);
    this.end(actor.claim);
    if (body.throws) throw PLANNED_FAILURE;
  }

  async runBody(actor, { instructions }) {
    for (const instruction of instructions) {
      // What `yieldRule` does depends on who is in line, which the model knows for sure only between steps.
      if (!this.program.racing || instruction.op === 'yieldRule') await this.pause();
      await this.perform(instruction, actor);
    }
    if (!this.program.racing) await this.pause();
  }

  /** Without `actor`, the instruction comes from outside any job. */
  async perform(instruction, actor?) {
    try {
      await this[instruction.op](instruction, actor);
    } catch (error) {
      this.noteError(error);
    }
  }

  waitOptions(actor) {
    return this.program.trackContext || !actor ? {} : { monitor: actor.monitor };
  }

  /** Enters a call in the books until its promise settles, and awaits it unless it is detached. */
  async track(promise, actor, wait, detached = false) {
    wait.actor = actor;
    actor?.waits.add(wait);
    this.unsettled.add(wait);
    const settle = () => {
      this.unsettled.delete(wait);
      actor?.waits.delete(wait);
      this.settled.push(wait);
      this.hooks.onWaitEnd(actor);
    };
    observe(promise, settle, (error) => {
      settle();
      wait.wasRejected = true;
      if (error instanceof DeadlockError) this.refused.push(Object.assign(wait, { error }));
    });
    if (!detached) return await promise;
    promise.catch((error) => this.noteError(error));
  }

  request(actor, line, rule, within) {
    const job = actor?.lineage.find(({ claim }) => claim.job)?.claim.job;
    const priority = (rule !== LOCK && job?.getPriority()) || Job.LONG;
    const claim = Object.assign(new Claim('a scope', line, rule), { within, priority, queued: this.model.step });
    claim.around = actor?.claimsAround ?? [];
    this.model.scopes.add(claim);
    return claim;
  }

  noteGrant(claim, holder) {
    this.model.noteWhoMayChangeSeats();
    Object.assign(claim, { holder, queued: undefined, grantedIn: this.model.step });
    this.hooks.onHold();
  }

  end(claim) {
    this.model.release(claim);
    this.model.scopes.delete(claim);
  }

  /** Asking is a wait until the claim is granted. Awaiting a callback is one until it has ended. */
  waitForScope(promise, actor, claim, { detached, isCallback }) {
    observe(promise, undefined, () => claim.holder || this.end(claim));
    const isPending = () => claim.queued !== undefined || (isCallback && !detached && claim.holder);
    return this.track(promise, actor, { subject: claim, targets: () => (isPending() ? [claim] : []) }, detached);
  }

  runCallback(actor, claim, { body, detached }, call) {
    const promise = call((monitor) => this.runAs(new Actor(claim, monitor, actor), body), this.waitOptions(actor));
    return this.waitForScope(promise, actor, claim, { detached, isCallback: true });
  }

  joinMembers(promise, actor, isMember) {
    const targets = () => this.model.jobs.filter((claim) => isMember(claim) && claim.state !== Job.NONE);
    return this.track(promise, actor, { targets, isMember });
  }

  jobAt(index) {
    return this.named[index % this.named.length];
  }

  // One method for each `op` of the generator.

  pause = () => new Promise((resume) => this.paused.push(resume));
  resume = ({ which }) => this.paused.splice(which % this.paused.length, 1)[0]?.();
  schedule = ({ job, delay }) => void this.jobAt(job).job.schedule(delay);
  wakeUp = ({ job, delay }) => this.jobAt(job).job.wakeUp(delay);
  cancel = ({ job }) => this.jobAt(job).job.cancel();
  sleep = ({ job }) => this.jobAt(job).job.sleep();
  setPriority = ({ job, priority }) => this.jobAt(job).job.setPriority(priority);
  sideBySide = ({ calls }, actor) => Promise.all(calls.map((call) => this.perform(call, actor)));

  submit({ options, delay, body, detached, handler }, actor) {
    const { claim, run, realOptions } = this.declareJob(options, body);
    const promise = this.manager.submit(run, { ...realOptions, delay, ...this.waitOptions(actor) });
    const wait = { subject: claim, targets: () => (claim.ends === 0 ? [claim] : []) };
    if (!actor) this.cached.push({ promise, wait });
    if (!handler || !actor) return this.track(promise, detached ? undefined : actor, wait, detached);

    void this.track(promise, actor, { ...wait, isUnsure: true, isLone: true }, true);
    const wrapped = new Promise((resolve) => promise[handler](resolve).catch(resolve));
    return detached || this.awaitUnlessStalled(wrapped, actor, wait);
  }

  awaitCached({ which }, actor) {
    const { promise, wait } = this.cached[which % this.cached.length] ?? {};
    // Awaiting takes no monitor, so only the async context can tell who does it.
    if (!promise || !actor || !this.program.trackContext) return;
    void this.track(promise, actor, { ...wait, isUnsure: true }, true);
    return this.awaitUnlessStalled(promise, actor, wait);
  }

  async awaitUnlessStalled(promise, actor, wait) {
    const escape = { ...wait, actor };
    try {
      await Promise.race([promise, new Promise((resolve) => this.escapes.set(escape, resolve))]);
    } finally {
      this.escapes.delete(escape);
    }
  }

  share = (instruction, actor) => this.submitWithKey(instruction, actor);
  replace = (instruction, actor) => this.submitWithKey(instruction, actor);

  submitWithKey({ op, key, options, delay, body, detached }, actor) {
    const { claim, run, realOptions } = this.declareJob(options, body);
    const unfinished = this.model.jobs.filter((other) => other.key === key && other.ends === 0);
    const live = unfinished.filter(({ holder }) => !holder?.monitor.isCanceled());
    claim.key = key;
    const promise = this.manager.submit(run, { ...realOptions, [op]: key, delay, ...this.waitOptions(actor) });
    // Only now, since this call may have had the replacement before it refused.
    const former = this.keys[key]?.claim;
    const [wasLive, wasUnfinished] = [live.includes(former), unfinished.includes(former)];
    const isNew = claim.job !== undefined;
    if (isNew ? op === 'share' && wasLive : op === 'replace' || !wasUnfinished) {
      this.unexpectedErrors.push(new Error(`${op} ${isNew ? 'made a' : 'made no'} job`));
    }
    if (isNew && op === 'replace') claim.former = former;
    if (isNew) this.keys[key] = Object.assign(op === 'replace' && wasUnfinished ? this.keys[key] : {}, { claim });
    const callers = this.keys[key];
    const awaited = () => (claim.hasReplacedNothing ? claim : callers.claim);
    const wait = {
      get subject() {
        return awaited();
      },
      targets: () => (awaited().ends === 0 ? [awaited()] : []),
    };
    return this.track(promise, detached ? undefined : actor, wait, detached);
  }

  joinJob({ job }, actor) {
    const claim = this.jobAt(job);
    const lastEnd = claim.ends + (claim.job.getState() === Job.NONE ? 0 : 1);
    const targets = () => (claim.ends < lastEnd ? [claim] : []);
    return this.track(claim.job.join(this.waitOptions(actor)), actor, { subject: claim, targets });
  }

  joinFamily({ which }, actor) {
    return this.joinMembers(this.manager.join(which, this.waitOptions(actor)), actor, ({ family }) => family === which);
  }

  joinGroup({ which }, actor) {
    const joined = this.groups[which];
    return this.joinMembers(joined.real.join(this.waitOptions(actor)), actor, ({ group }) => group === joined);
  }

  whenQueuedBelow({ limit }, actor) {
    const targets = () => this.model.jobs.filter(({ state }) => state === Job.WAITING || state === Job.SLEEPING);
    this.model.hasProducers = true;
    const job = this.model.jobHeldUpBy(actor);
    const promise = this.manager.whenQueuedBelow(limit, this.waitOptions(actor));
    const wait = { forQueue: true, limit, targets, job };
    const { run } = job ?? {};
    run?.queueWaits.add(wait);
    const goOn = (wasRefused) => {
      run.queueWaits.delete(wait);
      run.mayLackSeats ||= wasRefused || run.queueWaits.size > 0 || this.program.racing;
      if (job.run === run && job.holder) this.hooks.onResume(job);
    };
    if (run)
      observe(
        promise,
        () => goOn(false),
        () => goOn(true),
      );
    return this.track(promise, actor, wait);
  }

  requestRule(name, actor) {
    const within = this.model.innermostHold(actor, this.manager);
    return this.request(actor, this.manager, ruleWithin(within?.rule, name), within);
  }

  withRule(instruction, actor) {
    const claim = this.requestRule(instruction.rule, actor);
    return this.runCallback(actor, claim, instruction, (fn, options) => this.manager.withRule(claim.rule, fn, options));
  }

  withLock(instruction, actor) {
    const lock = this.locks[instruction.lock];
    const claim = this.request(actor, lock, LOCK, this.model.innermostHold(actor, lock));
    return this.runCallback(actor, claim, instruction, (fn, options) => lock.withLock(fn, options));
  }

  /** Waits for `promise` to grant `claim` to `actor` itself. */
  take(promise, actor, claim) {
    const noteGrant = () => this.noteGrant(claim, actor);
    observe(promise, noteGrant, () => {});
    return this.waitForScope(promise, actor, claim, {});
  }

  async beginRule({ rule, body }, actor) {
    const claim = this.requestRule(rule, actor);
    const { monitor } = this.waitOptions(actor);
    actor.begun.push(claim);
    try {
      await this.take(this.manager.beginRule(claim.rule, monitor), actor, claim);
      // Requests still open from before are detached ones. The section does not await them, so they take turns with it.
      for (const { subject } of actor.waits) if (this.model.scopes.has(subject)) subject.beside.push(claim);
      await this.runBody(actor, body);
    } finally {
      this.end(actor.begun.pop());
      this.manager.endRule(claim.rule, monitor);
    }
  }

  async acquire({ lock, body }, actor) {
    const claim = this.request(actor, this.locks[lock], LOCK);
    const release = await this.take(this.locks[lock].acquire(this.waitOptions(actor)), actor, claim);
    await this.runBody(actor, body);
    this.end(claim);
    release();
  }

  async yieldRule(_, actor) {
    const { model } = this;
    const runner = actor.lineage.find(({ claim }) => claim.job);
    // It takes no monitor, so without the async context it cannot know of a callback that calls it.
    if (!runner || runner.claim.yielded || (runner !== actor && !this.program.trackContext)) return;
    const own = runner.claim;
    const blocked = model.rivalsOf(own).filter(({ queued }) => queued !== undefined);
    const yielded = [...model.holdsAround(actor, own), own];
    const isKept = (claim) => claim.holder && yielded.includes(claim.within) && !yielded.includes(claim);
    const mayBeCallers = ({ holder }) => !this.program.trackContext || actor.lineage.includes(holder);
    if (blocked.length === 0 || model.claims.filter(isKept).some(mayBeCallers)) return void (await own.job.yieldRule());

    const retake = this.request(actor, this.manager, own.rule);
    retake.priority = Math.max(retake.priority, ...blocked.map(({ priority }) => priority));
    retake.resumes = [...new Set([runner, actor])];
    const takeBack = model.setAside(yielded);
    const targets = () => (retake.queued === undefined ? [] : [retake]);
    const promise = own.job.yieldRule();
    observe(promise, () => (this.end(retake), takeBack(), this.hooks.onHold()));
    await Promise.all(retake.resumes.map((waiter) => this.track(promise, waiter, { targets, isYield: true })));
  }
}

function listenerFor(onEvent) {
  return Object.fromEntries(EVENT_TYPES.map((type) => [type, onEvent]));
}
