import { jest } from '@jest/globals';
import { Job, JobGroup, Status } from 'umbra-jobs';
import { reachableFrom } from '../model.js';
import { conflict, contains } from '../rules.js';
import { obstaclesOf } from './model.js';

// Each check yields a sentence for each fault that it finds.

/** As a body or a callback starts. */
export function* checkStart(world, { task }) {
  const { name, owner, refusal } = task;
  if (refusal) yield `${name} started, although ${refusal}`;
  if (owner?.isOver) yield `${name} started after its parent's run`;
  if (task.kind === 'job' && owner) {
    if (owner.isCanceled || owner.wasStopping) yield `${name} started after its parent had to stop`;
    if (task.job.getPriority() !== task.priority) yield `${name} has the priority ${task.job.getPriority()}`;
  }
  for (const other of world.liveTasks) {
    if (other === task || !other.openRun) continue;
    const isUnder = task.isInside(other);
    if (conflict(task.rule, other.rule) && !(isUnder && contains(other.rule, task.rule)))
      yield `${name} and ${other.name} hold conflicting rules`;
    if (task.lock !== undefined && task.lock === other.lock && !isUnder)
      yield `${name} and ${other.name} hold one lock`;
    if (task.key !== undefined && task.key === other.key)
      yield `${name} began before ${other.name}, with its key, had ended`;
  }
  yield* limitsHold(world);
}

/** As the manager shows that a run is over, by an event, by the next attempt or by the promise of a scope. */
export function* checkRunEnd(world, run, severity) {
  const { task } = run;
  for (const { name } of run.liveChildren) yield `${name} outlives the run of ${task.name}`;
  if (task.kind === 'map') return;
  if (run.ending === undefined) yield `${task.name} ended before its body`;
  yield* sharedChildrenHaveOwners(world, run);
  // A cancel between two attempts is the end of the job, and not of this run.
  const mayBeBetweenAttempts = severity === Status.CANCEL && severitiesFor(world, run).includes(Status.ERROR);
  if (!severitiesFor(world, run).includes(severity) && !(mayBeBetweenAttempts && hasReasonToStop(world, task)))
    yield `${task.name} ended with severity ${severity}, not ${severitiesFor(world, run).join(' or ')}`;
}

/** A run may leave a job with a key behind only as it stops, and only to another caller. */
function* sharedChildrenHaveOwners(world, run) {
  for (const { task } of run.calls) {
    if (task.key === undefined || !task.isLive || mayBeRefused(world, run.task)) continue;
    const hasOtherCaller = task.calls.some(({ caller }) => !caller?.isOver);
    if (!hasOtherCaller || !mayStopChildren(world, run))
      yield `${task.name} outlives the run of its caller ${run.task.name}`;
  }
}

/** A refused wait for a job that has started leaves that job running. */
function mayBeRefused({ inCycle, inFullStrictPool }, { name }) {
  return inCycle.has(name) || inFullStrictPool.size > 0;
}

function unhandledCalls({ calls }) {
  return calls.filter(({ isHandled, task }) => !isHandled && (!task.cameTooLate || task.hasBadOption));
}

function hasSureFailure(run) {
  const hasFailed = ({ task }) => task.result?.severity === Status.ERROR || (task.refusal && !task.wasToldToStop);
  return unhandledCalls(run).some((call) => call.task.key === undefined && hasFailed(call));
}

function mayHaveFailure(world, run) {
  const mayHaveFailed = ({ task }) =>
    task.refusal || task.result?.severity === Status.ERROR || mayBeRefused(world, run.task);
  return unhandledCalls(run).some(mayHaveFailed);
}

function severitiesFor(world, run) {
  const { OK, ERROR, CANCEL } = Status;
  const { task, ending } = run;
  // The reason of a timeout further up is what a scope rejects with.
  if (task.kind === 'scope' && (run.hasThrown || run.wasCanceledLate)) return [ERROR, CANCEL];
  const ifTimedOut = run.mayHaveTimedOut ? [ERROR] : [];
  if (ending === 'throw' || ending === 'errorStatus') return [ERROR];
  if (run.hasThrown) return [CANCEL, ...ifTimedOut];
  const ifFailed = mayHaveFailure(world, run) ? [ERROR] : [];
  if (run.wasCanceledLate) return [CANCEL, ...ifFailed, ...ifTimedOut];
  if (run.wasCanceledInBody) return [OK, ...ifFailed, ...ifTimedOut];
  // Within one step, a cancel may have come before or after the last child's end.
  const ifCanceled =
    run.isCanceled && hasReasonToStop(world, task) ? [CANCEL, ...(task.kind === 'scope' ? [ERROR] : [])] : [];
  return [hasSureFailure(run) ? ERROR : OK, ...ifFailed, ...ifTimedOut, ...ifCanceled];
}

function mayStopChildren(world, run) {
  if (hasReasonToStop(world, run.task) || run.hasThrown || run.mayHaveTimedOut) return true;
  if (run.task.kind !== 'map') return run.ending !== undefined && mayHaveFailure(world, run);
  const stopsMap = (item) =>
    item.refusal || item.result?.matches(Status.ERROR | Status.CANCEL) || (item.job && !item.isLive && !item.result);
  return run.parts.some(stopsMap) || mayBeRefused(world, run.task);
}

function hasReasonToStop(world, task) {
  if (task.wasToldToStop || task.key !== undefined) return true;
  return task.owner !== undefined && mayStopChildren(world, task.owner);
}

/** As the promise of a call settles. */
export function* checkSettled(world, { task, caller }) {
  const mayLeaveEarly = caller && (task.key !== undefined || mayBeRefused(world, caller.task));
  if (task.isLive && !mayLeaveEarly) yield `The promise of ${task.name} settled before its end`;
}

function poolsOf({ program, groups, limits, liveTasks }) {
  const runs = liveTasks.flatMap((task) =>
    task.kind === 'job' && task.job?.getState() === Job.RUNNING ? (task.runs.at(-1) ?? []) : [],
  );
  return [
    { ...program, runs },
    ...groups.map((group) => ({ ...group, runs: runs.filter(({ task }) => task.group === group) })),
    ...limits.map((limit) => ({ ...limit, runs: runs.filter(({ task }) => task.limit === limit) })),
  ];
}

/** A lender whose wait is over may work beside a borrower that was in its child's way. A plain program has no such borrower. */
function* limitsHold(world) {
  for (const { concurrency, strictLimit, runs } of poolsOf(world)) {
    const isAtWork = (run) => strictLimit || (world.program.isPlain ? !run.isWaiting : !run.hasWaited);
    const working = runs.filter((run) => run.ending === undefined && isAtWork(run)).map(({ task }) => task.name);
    if (working.length > concurrency) yield `${working.join(', ')} work at once, under a limit of ${concurrency}`;
  }
}

/** Notes who has a reason for a `DeadlockError` at this moment. The error may reach the program much later. */
export function noteCycles(world) {
  const tasks = world.liveTasks;
  const edges = new Map(tasks.map((task) => [task, obstaclesOf(task, tasks)]));
  for (const task of tasks) {
    if (reachableFrom(task, (from) => edges.get(from) ?? []).has(task)) world.inCycle.add(task.name);
  }
  for (const { concurrency, strictLimit, runs } of poolsOf(world)) {
    const stuck = runs.filter((run) => run.ending !== undefined || run.isWaiting);
    if (!strictLimit || stuck.length < concurrency) continue;
    for (const { task, ending } of stuck) if (ending === undefined) world.inFullStrictPool.add(task.name);
  }
}

function* deadlocksWereReal({ deadlocks, inCycle, inFullStrictPool, tasks }) {
  for (const { message } of deadlocks.splice(0)) {
    const names = [...message.matchAll(/"(r\d[^"]*)"/g)].map(([, name]) => name);
    // A message calls a scope by the name of its job, and may call an item by that of its map.
    const suspects = [...tasks.values()].filter((task) => inCycle.has(task.name) || task.clashesWithAncestor);
    const isInCycle = (name) => suspects.some((task) => task.name.startsWith(name));
    const isReal = message.includes('strictLimit') ? inFullStrictPool.size > 0 : names.some(isInCycle);
    if (!isReal) yield `No real cycle: ${message}`;
  }
}

/** When all that a step set off has come to rest. */
export function* checkStep(world) {
  noteCycles(world);
  yield* deadlocksWereReal(world);
  yield* limitsHold(world);
  for (const task of world.liveTasks) {
    if (task.refusal && task.owner?.task.kind !== 'map')
      yield `${task.name} is not refused at once, although ${task.refusal}`;
    const run = task.runs.at(-1);
    if (run && !run.isOver && task.kind !== 'map') yield* checkRun(world, run);
  }
}

function* checkRun(world, run) {
  const { task, liveChildren } = run;
  if (task.kind === 'job' && task.job.getState() !== Job.RUNNING) {
    run.isOver = true;
    return yield* checkRunEnd(world, run, Status.ERROR);
  }
  // A job that has replaced another answers for that one too.
  const keys = run.calls.flatMap((call) => call.task.key ?? []);
  if (!run.isOpen && !world.liveTasks.some(({ key }) => keys.includes(key)))
    yield `${task.name} goes on, with no body and no child`;
  if (run.isCanceled && !mayStopChildren(world, run)) yield `${task.name} is cancelled for no reason`;

  const hasReturned = run.ending === 'return';
  const children = liveChildren.filter(({ kind }) => kind !== 'scope');
  run.wasStopping = run.isCanceled || run.hasThrown || (hasReturned && hasSureFailure(run));
  // A cancel in the step of the return may have come before the manager heard of that return.
  run.wasCanceledLate ||= run.wasOnlyWaiting && run.isCanceled && children.length > 0;
  run.wasOnlyWaiting = hasReturned && !run.isCanceled;
  if (!run.wasStopping) return;
  for (const child of children.flatMap((part) => (part.kind === 'map' ? part.mapRun.liveChildren : part))) {
    if (!child.openRun?.isCanceled && !child.runs.at(-1)?.isCanceled)
      yield `${child.name} is not cancelled with ${task.name}`;
  }
}

/** When no body is paused and no timer is left. */
export function* checkEnd(world) {
  const { manager, tasks, rootCalls, failures, groups } = world;
  const stuck = world.liveTasks.map(({ name }) => name);
  if (stuck.length > 0) return yield `The program hangs in ${stuck.join(', ')}`;
  const childCalls = [...tasks.values()].flatMap(({ runs }) => runs.flatMap(({ calls }) => calls));
  for (const { isSettled, task } of [...rootCalls, ...(world.observesChildren ? childCalls : [])]) {
    if (!isSettled) yield `The promise of ${task.name} never settled`;
  }
  for (const { message, takers, isShared } of failures) {
    if (isShared ? takers.length === 0 : takers.length !== 1)
      yield `${message} went to ${takers.join(' and ') || 'nobody'}`;
  }
  for (const { name, result } of tasks.values()) {
    if (result?.severity === Status.ERROR && !world.taken.has(result.cause ?? result))
      yield `Nobody heard that ${name} failed`;
  }
  if (manager.find().length > 0) yield 'The manager keeps a job';
  if (jest.getTimerCount() > 0) yield 'The manager keeps a timer';
  if (groups.some(({ real }) => real.getState() !== JobGroup.NONE)) yield 'A group never ended';
}
