import { Job, JobGroup, JobManager, OperationCanceledError, sameThread, Status } from 'umbra-jobs';
import { holdsKey, observe } from '../interpreter.js';
import { RULES, ruleWithin } from '../rules.js';
import { checkRunEnd, checkSettled, checkStart, noteCycles } from './invariants.js';
import { Call, Run, Task } from './model.js';

/** A failure of one run, with the places where it has turned up. */
export class PlannedFailure extends Error {
  takers = [];
  /** It has ended a job with a key, each of whose callers gets it. */
  isShared = false;
}

/** An error or a status, and all that it wraps. */
export function causesOf(error) {
  return error ? [error, ...causesOf(error.status ?? error.cause)] : [];
}

const ignore = () => {};

/** Runs a program through the public API. Each body uses only its own monitor. */
export class Interpreter {
  tasks = new Map();
  rootCalls = [];
  /** The latest task with each key. */
  keys = [];
  /** The functions that let paused bodies go on, by the names of their tasks. */
  paused = new Map();
  failures = [];
  /** Every error that has reached a handler, a retry or `onError`. */
  taken = new Set();
  /** The `DeadlockError`s of this step, and the names of the tasks that have had a reason for one. */
  deadlocks = [];
  inCycle = new Set();
  inFullStrictPool = new Set();
  faults = [];
  log = [];

  constructor(
    public program,
    trackContext,
  ) {
    const { concurrency, strictLimit } = program;
    // An observed promise counts as handled for Node, so the other run of the program is the one to show a stray rejection.
    this.observesChildren = trackContext === program.observedWith;
    const manager = (this.manager = new JobManager({
      concurrency,
      strictLimit,
      trackContext,
      stallTimeout: Infinity,
      onError: (status) => this.take('onError', status),
      onWarning: ({ message }) => this.faults.push(`Warning: ${message}`),
    }));
    this.locks = [manager.newLock(), manager.newLock()];
    this.groups = program.groups.map((limits) => ({ ...limits, real: new JobGroup('group', { ...limits, manager }) }));
    this.limits = (program.limits ?? []).map((limits, key) => ({ key, ...limits }));
    const { scheduled, sleeping, running, done } = this;
    this.stopListening = manager.addJobChangeListener({ scheduled, sleeping, running, done }, sameThread);
  }

  get liveTasks() {
    return [...this.tasks.values()].filter((task) => task.isLive || task.isBeingCalled);
  }

  scheduled = ({ job }) => {
    this.tasks.get(job.getName()).job = job;
    noteCycles(this);
  };

  sleeping = ({ job }) => this.endRun(this.tasks.get(job.getName()), Status.ERROR);

  running = ({ job }) => {
    const task = this.tasks.get(job.getName());
    if (task.kind === 'map') task.runs.push(task.mapRun);
  };

  done = ({ job, result }) => {
    const task = this.tasks.get(job.getName());
    task.result = result;
    if (task.former) this.undoIfRefused(task);
    this.log.push(`${task.name} is done with severity ${result.severity}`);
    if (task.key !== undefined) for (const cause of causesOf(result)) if (cause.takers) cause.isShared = true;
    this.endRun(task, result.severity);
  };

  endRun(task, severity) {
    const run = task.runs.at(-1);
    if (!run || run.isOver) return;
    run.isOver = true;
    this.faults.push(...checkRunEnd(this, run, severity));
  }

  take(taker, error) {
    const causes = causesOf(error);
    const root = causes.at(-1);
    for (const cause of causes) this.taken.add(cause);
    if (root instanceof PlannedFailure) root.takers.push(taker);
    else if (root.name === 'DeadlockError') this.deadlocks.push(root);
    else if (!isExpected(root)) this.faults.push(`Unexpected ${root.stack ?? root.message}`);
    this.log.push(`${taker} takes ${root instanceof PlannedFailure ? root.message : root.name}`);
  }

  declare(name, kind, owner, fields = {}) {
    const task = Object.assign(new Task(name, kind, owner), fields);
    this.tasks.set(name, task);
    owner?.parts.push(task);
    return task;
  }

  /** Gives a task its options, and gives them in the form that the manager takes. */
  configure(task, { options, fits }, caller) {
    const { timeout, retry, priority } = options;
    const rule = options.rule && (fits ? ruleWithin(task.nearestRule, options.rule) : RULES[options.rule]);
    const group = this.groups[options.group];
    const limit = this.limits[options.limit];
    Object.assign(task, { rule, group, limit, timeout, priority: priority ?? priorityOf(caller) });
    if (task.clashesWithAncestor) task.refusal = 'its rule conflicts with that of an ancestor';
    return { rule, group: group?.real, limit, timeout, priority, retry: retry && { ...retry, when: this.noteRetry } };
  }

  /** The failure of an attempt that is tried again goes no further. */
  noteRetry = (error) => {
    this.take('a retry', error);
    return true;
  };

  async runBody(task, body, monitor) {
    this.endRun(task, Status.ERROR);
    const run = new Run(task, monitor);
    task.runs.push(run);
    this.log.push(`${task.name} starts`);
    this.faults.push(...checkStart(this, run));
    noteCycles(this);
    const { ending, instructions } = body;
    try {
      for (const instruction of instructions) {
        if (!body.isHasty) await this.pause(run, body);
        await this[instruction.op](instruction, run);
      }
      for (const call of run.later) await this.awaitCall(run, call);
      if (!body.isHasty) await this.pause(run, body);
    } catch (error) {
      if (monitor.isCanceled() && error === monitor.signal.reason) return this.end(run, 'throwCancel');
      // A failure of its own, so that each has one way to go.
      this.take(task.name, error);
      return this.end(run, 'throw');
    }
    return this.end(run, ending);
  }

  end(run, ending) {
    Object.assign(run, { ending, wasCanceledInBody: run.isCanceled });
    noteCycles(this);
    if (ending === 'return') return run.task.name;
    if (ending === 'throwCancel') throw new OperationCanceledError();
    // A callback's status is a value like any other.
    const isJob = run.task.kind === 'job';
    if (ending === 'cancelStatus' && isJob) return Status.CANCEL_STATUS;
    const failure = new PlannedFailure(`the failure of ${run.task.name} in attempt ${run.task.runs.length}`);
    this.failures.push(failure);
    if (ending === 'errorStatus' && isJob) return Status.error(failure.message, failure);
    throw failure;
  }

  async pause({ task, monitor }, { ignoresCancel }) {
    await new Promise((resume) => this.paused.set(task.name, resume));
    if (!ignoresCancel) monitor.signal.throwIfAborted();
  }

  /** Without `caller`, the call comes from outside any job. */
  call(spec, caller?) {
    const name = caller ? nextNameIn(caller) : `r${this.rootCalls.length}`;
    const task = this.declare(name, spec.op === 'map' ? 'map' : 'job', spec.key ? undefined : caller);
    const call = new Call(task, caller);
    (caller?.calls ?? this.rootCalls).push(call);
    task.calls.push(call);
    const isTooLate = caller?.isCanceled;
    task.isBeingCalled = true;
    call.promise = this[spec.op](spec, call, caller?.monitor ?? this.manager);
    task.isBeingCalled = false;
    if (isTooLate) Object.assign(task, { refusal: 'it came after a cancel', cameTooLate: true });
    if (spec.key && !task.refusal) this.noteKey(spec.key, call);
    noteCycles(this);
    if (caller && !this.observesChildren) return call;
    const settle = () => ((call.isSettled = true), this.faults.push(...checkSettled(this, call)));
    observe(call.promise, settle, settle);
    return call;
  }

  submit(spec, call, from) {
    const { task, caller, controller } = call;
    const { key, delay, body, hasBadOption } = spec;
    const options = { ...this.configure(task, spec, caller), name: task.name, delay };
    if (key) options[key.option] = task.key = key.value;
    else options.signal = controller.signal;
    if (hasBadOption && caller) {
      options.repeat = { every: 10 };
      Object.assign(task, { refusal: 'it would repeat', hasBadOption });
    }
    if (key) this.noteKeyedCall(key, call);
    noteCycles(this);
    const { submit } = caller ? from : { submit: from.submit.bind(from) };
    return submit((monitor) => this.runBody(task, body, monitor), options);
  }

  /** Before the call, since a refusal leaves no trace of the job that it would have waited for. */
  noteKeyedCall({ option, value }, call) {
    const { task } = call;
    const former = (call.former = this.keys[value]?.isLive ? this.keys[value] : undefined);
    if (!former || option !== 'share') return;
    call.task = former;
    noteCycles(this);
    call.task = task;
  }

  noteKey({ option, value }, call) {
    const { task } = call;
    // This call may have had the replacement before it refused.
    const former = call.former?.hasReplacedNothing ? call.former.former : call.former;
    if (task.job === undefined) {
      if (former && option === 'share') (call.task = former).calls.push(call);
      return;
    }
    this.keys[value] = task;
    if (!former || option !== 'replace') return;
    task.former = former;
    for (const moved of former.calls.splice(0)) (moved.task = task).calls.push(moved);
  }

  /** A `replace` that is refused at its `await` leaves the key and its callers to the job before it. */
  undoIfRefused(task) {
    const { key, former } = task;
    if (this.keys[key] !== task || !holdsKey(this.manager, key, former.job)) return;
    task.hasReplacedNothing = true;
    this.keys[key] = former;
    for (const moved of task.calls.splice(1)) (moved.task = former).calls.push(moved);
  }

  map(spec, { task, caller, controller }, from) {
    const { bodies, concurrency } = spec;
    task.mapRun = new Run(task);
    task.priority = spec.options.priority ?? priorityOf(caller);
    const items = bodies.map((_, index) => this.declare(`${task.name} [${index}]`, 'job', task.mapRun));
    const [options] = items.map((item) => this.configure(item, spec, caller));
    task.refusal = items[0]?.refusal;
    // A map's one rule is checked with its options, so even after a cancel the clash is a failure.
    task.hasBadOption = task.refusal !== undefined;
    const runItem = (item, monitor) => this.runBody(item, bodies[items.indexOf(item)], monitor);
    return from.map(items, runItem, { ...options, name: task.name, concurrency, signal: controller.signal });
  }

  async awaitCall(run, call) {
    this.noteAwait(run, call);
    const value = await call.promise;
    if (call.task.kind === 'job' && value !== call.task.name) this.faults.push(`${call.task.name} gave ${value}`);
  }

  noteAwait(run, call) {
    call.isHandled = true;
    run.awaited.push(call);
    noteCycles(this);
  }

  async scope(run, fields, body, enter) {
    const task = this.declare(nextNameIn(run), 'scope', run, { ...fields, isPending: true });
    noteCycles(this);
    let severity = Status.OK;
    try {
      await enter((monitor) => this.runBody(task, body, monitor), { monitor: run.monitor });
    } catch (error) {
      severity = isCancel(error) ? Status.CANCEL : Status.ERROR;
      throw error;
    } finally {
      task.isPending = false;
      this.endRun(task, severity);
    }
  }

  // One method for each `op` of a body.

  async start({ call: spec, use }, run) {
    const call = this.call(spec, run);
    const { promise } = call;
    const handle = (error) => this.take(run.task.name, error);
    call.isHandled = use === 'catch' || use === 'thenCatch';
    if (use === 'await') await this.awaitCall(run, call);
    else if (use === 'try') await this.awaitCall(run, call).catch(handle);
    else if (use === 'later') run.later.push(call);
    else if (use === 'catch') promise.catch(handle);
    else if (use === 'thenCatch') promise.then(ignore).catch(handle);
    else if (use !== 'ignore') promise[use](ignore);
  }

  async combine({ how, calls: specs }, run) {
    const calls = specs.map((spec) => this.call(spec, run));
    for (const call of calls) this.noteAwait(run, call);
    // `all` and `race` swallow all failures but the first, so each gets a handler of its own too.
    for (const { promise } of calls) promise.catch((error) => this.take(run.task.name, error));
    await Promise[how](calls.map(({ promise }) => promise)).catch(ignore);
  }

  abortChild({ which }, { calls }) {
    this.abortCall(calls[which % calls.length]);
  }

  withRule({ rule: name, body }, run) {
    const rule = ruleWithin(run.task.rule ?? run.task.nearestRule, name);
    return this.scope(run, { rule }, body, (fn, options) => this.manager.withRule(rule, fn, options));
  }

  withLock({ lock, body }, run) {
    return this.scope(run, { lock }, body, (fn, options) => this.locks[lock].withLock(fn, options));
  }

  // One method for each `op` of a step. They choose by name, so that two runs of a program choose alike.

  resume({ which }) {
    const name = [...this.paused.keys()].sort()[which % this.paused.size];
    this.paused.get(name)?.();
    this.paused.delete(name);
  }

  cancel({ which }) {
    const task = this.pickJob(which);
    if (!task) return;
    task.wasToldToStop = true;
    task.job.cancel();
  }

  abort({ which }) {
    this.abortCall(this.pickJob(which)?.calls[0]);
  }

  abortCall(call) {
    if (!call || call.task.key !== undefined) return;
    call.task.wasToldToStop = true;
    call.controller.abort();
  }

  pickJob(which) {
    const names = this.liveTasks.flatMap(({ job, name }) => (job ? name : [])).sort();
    return this.tasks.get(names[which % names.length]);
  }
}

/** Such as `r0.2` for the third thing that `r0` starts, and `r0'.2` in its second attempt. */
function nextNameIn({ task, calls, parts }) {
  const count = calls.length + parts.filter(({ kind }) => kind === 'scope').length;
  return `${task.name}${"'".repeat(task.runs.length - 1)}.${count}`;
}

function priorityOf(run) {
  if (!run) return Job.LONG;
  return run.task.kind === 'scope' ? priorityOf(run.task.owner) : run.task.job.getPriority();
}

function isCancel({ name }) {
  return name === 'OperationCanceledError' || name === 'AbortError';
}

function isExpected(error) {
  return (
    isCancel(error) || error === Status.CANCEL_STATUS || error.name === 'TimeoutError' || /repeat/.test(error.message)
  );
}
