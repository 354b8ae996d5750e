import { jest } from '@jest/globals';
import { Job, JobGroup } from 'umbra-jobs';
import { groupRecordOf } from '../../src/jobs/api/groups.js';
import { recordOf } from '../../src/jobs/api/job.js';
import { schedulerOf } from '../../src/jobs/api/managers.js';
import { keyLimitsOf } from '../../src/jobs/features/limit.js';
import { coordinationOf } from '../../src/jobs/waits/coordination.js';
import { waitsOn } from '../../src/jobs/waits/wait-graph.js';
import { reachableFrom } from './model.js';
import { conflict } from './rules.js';

// Each check yields a sentence for each fault that it finds.

const isQueued = ({ queued }) => queued !== undefined;

/** The events that may follow each event. A retry goes from `running` to `sleeping`, or straight to its next start. */
const NEXT_EVENTS = {
  done: ['scheduled'],
  scheduled: ['sleeping', 'awake', 'aboutToRun', 'done'],
  sleeping: ['sleeping', 'awake', 'aboutToRun', 'done'],
  awake: ['sleeping', 'awake', 'aboutToRun', 'done'],
  aboutToRun: ['running'],
  running: ['done'],
  retrying: ['sleeping', 'aboutToRun', 'done'],
};

/** As a job's body starts. Notes whose seats it may have borrowed, which later checks go by. */
export function* checkStart({ model, program }, job) {
  model.readJobStates();
  model.noteWhoMayChangeSeats();
  const others = model.running.filter((other) => other !== job && other.holder);
  // Looks at the line as it was just before the start.
  Object.assign(job, { state: Job.WAITING, queued: job.lastQueued ?? model.step });
  const isBlockedByJob = ({ holder }) => model.blockersOf(holder, { surely: false, forLending: true }).has(job);
  // A racing body may have waited a moment ago, unseen.
  const lenders = program.racing ? others : others.filter(isBlockedByJob);
  job.run = { lenders: withTheirLenders(lenders), queueWaits: new Set(), mayLackSeats: false };

  for (const ahead of program.racing ? [] : model.obstaclesOf(job, true)) {
    if (ahead.job && !ahead.holder && !canPass(model, job, [ahead], false)) yield `${job.name} jumped ${ahead.name}`;
  }
  if (!program.racing && lenders.length === 0) yield* workerWentByPriority(model, job);
  if (!program.racing && lenders.length === 0) yield* keyWentInOrder(model, job);
  Object.assign(job, { state: Job.RUNNING, queued: undefined });

  if (job.group && isRateLimited(job.group)) yield `${job.name} broke its group's rate limit`;
  job.group?.starts.push(performance.now());
  if (job.limit && isRateLimited(job.limit)) yield `${job.name} broke its key's rate limit`;
  job.limit?.starts.push(performance.now());
  if (!program.racing) yield* limitsHold(model.poolsOf(job));
}

/** As a producer goes on, perhaps on the seat of somebody who waits for it or for the queue. */
export function noteResume({ model, program }, job) {
  model.readJobStates();
  const mayLend = ({ holder }) =>
    [holder, ...model.blockersOf(holder, { surely: false, forLending: true })].some(
      (blocker) => blocker === job.holder || [...(blocker.waits ?? [])].some(({ forQueue }) => forQueue),
    );
  const lenders = model.running.filter((other) => other !== job && other.holder && (program.racing || mayLend(other)));
  for (const lender of withTheirLenders(lenders)) if (lender !== job.run) job.run.lenders.add(lender);
}

/** Among producers, a lender whose wait ends before its borrower may move to the seat of any job that waits. */
export function noteWaitEnd({ model }, actor) {
  const { run } = actor?.lineage.at(-1)?.claim ?? {};
  const others = model.jobs.filter((other) => other.holder && other.run !== run);
  if (!run || !model.hasProducers || !others.some((other) => other.run.lenders.has(run))) return;
  for (const lender of withTheirLenders(others.filter(({ holder }) => holder.waits.size > 0))) {
    if (lender !== run) run.lenders.add(lender);
  }
}

function withTheirLenders(jobs) {
  return new Set(jobs.flatMap(({ run }) => [run, ...run.lenders]));
}

/** A job with no rule, group or limit lacks only a worker, so one of a worse class must not get it first. */
function* workerWentByPriority(model, job) {
  const isWaitedFor = [...model.actors].some((waiter) => model.targetsOf(waiter, true).includes(job));
  if (isWaitedFor || model.hasLastedASecond) return;
  for (const { name, rule, group, limit, key, priority } of model.jobs.filter(isQueued)) {
    if (!rule && !group && !limit && key === undefined && priority < job.priority)
      yield `${job.name} took a worker before ${name}`;
  }
}

/** A job that needs nothing but its key goes before the later and the less urgent jobs of that key. */
function* keyWentInOrder(model, job) {
  const isWaitedFor = [...model.actors].some((waiter) => model.targetsOf(waiter, true).includes(job));
  if (!job.limit || isWaitedFor || model.hasLastedASecond) return;
  for (const { name, rule, group, limit, key, priority, queued } of model.jobs.filter(isQueued)) {
    const isAhead = (priority - job.priority || queued - job.queued) < 0;
    if (limit === job.limit && !rule && !group && key === undefined && isAhead)
      yield `${job.name} started before ${name}, which has the same key`;
  }
}

function allPools({ model, groups, limits }) {
  const shared = [...groups.map((group) => ({ group })), ...limits.map((limit) => ({ limit }))];
  return [...model.poolsOf({}), ...shared.map((each) => model.poolsOf(each)[1])];
}

/** When all that a step set off has come to rest. */
export function* checkStep(world) {
  world.model.noteWhoMayChangeSeats();
  yield* world.unexpectedErrors.map((error) => `Unexpected ${error?.stack}`);
  yield* rivalsTakeTurns(world);
  yield* limitsHold(allPools(world));
  if (!world.program.racing) yield* fewEnoughBodiesWork(world);
  yield* eventsAreLegal(world);
  yield* nothingWaitsNeedlessly(world);
  yield* noCycleIsLeft(world);
  if (!world.program.racing) yield* deadlocksWereReal(world);
}

export function* rivalsTakeTurns({ model }) {
  const held = model.claims.filter(({ holder, yielded }) => holder && !yielded);
  const isInside = (inner, outer) => inner.within && (inner.within === outer || isInside(inner.within, outer));
  for (const a of held) {
    for (const b of held) {
      if (a === b || a.line !== b.line || !conflict(a.rule, b.rule) || isInside(a, b) || isInside(b, a)) continue;
      yield `${a.name} and ${b.name} hold conflicting rules`;
    }
  }
}

function* limitsHold(pools) {
  for (const { limit, isStrict, seated } of pools) {
    const needed = isStrict ? seated.length : fewestSeatsFor(seated.filter(({ run }) => !run.mayLackSeats));
    if (needed > limit) yield `${needed} jobs need a seat, under a limit of ${limit}`;
  }
}

/** Only a lender whose wait has ended before its borrower can be at work beyond the limit, and in a tree nobody. */
function* fewEnoughBodiesWork(world) {
  const { model, program } = world;
  const isAtWork = ({ holder, run }) => model.targetsOf(holder, true).length === 0 && !run.mayLackSeats;
  for (const { limit, seated } of allPools(world)) {
    const hasBorrower = ({ run }) => seated.some((other) => other.run.lenders.has(run));
    const working = seated.filter((job) => isAtWork(job) && (program.isTree || !hasBorrower(job)));
    if (working.length > limit) yield `${working.length} bodies work at once, under a limit of ${limit}`;
  }
}

/** A job has its own seat or sits on one lender, who carries one borrower. So this is a largest matching. */
function fewestSeatsFor(jobs) {
  const runs = jobs.map(({ run }) => run);
  const borrowerOf = new Map();
  const findLender = (run, tried) =>
    runs.some((lender) => {
      if (!run.lenders.has(lender) || tried.has(lender)) return false;
      tried.add(lender);
      return (!borrowerOf.has(lender) || findLender(borrowerOf.get(lender), tried)) && borrowerOf.set(lender, run);
    });
  return runs.filter((run) => !findLender(run, new Set())).length;
}

function isRateLimited({ rateLimit, starts }) {
  return rateLimit !== undefined && performance.now() - starts.at(-rateLimit.count) < rateLimit.per;
}

function* eventsAreLegal({ model, heard }) {
  const [later, atOnce] = [heard.later.splice(0), heard.atOnce.splice(0)];
  if (later.length !== atOnce.length || later.some((event, index) => event !== atOnce[index])) {
    yield 'Two listeners heard different events';
  }
  for (const { job, name, events, attempts, runs, state, holder } of model.jobs) {
    if ((state === Job.RUNNING) !== Boolean(holder)) yield `The body of ${name} disagrees with its state, ${state}`;
    if ((events.at(-1) === 'done' || events.length === 0) !== (state === Job.NONE))
      yield `${name} is in state ${state} after ${events}`;
    if (!atOnce.some((event) => event.job === job)) continue;
    let last = 'done';
    let attempt = 0;
    for (const event of events) {
      if (!NEXT_EVENTS[last].includes(event)) yield `${name} had the events ${events}`;
      if (event === 'done') attempt = 0;
      last = event === 'running' && ++attempt < attempts ? 'retrying' : event;
    }
    if (events.filter((event) => event === 'running').length !== runs) yield `${name} ran ${runs} times: ${events}`;
  }
}

/** Whether somebody waits for `claim` who blocks all of `obstacles`. */
function canPass(model, claim, obstacles, surely) {
  return [...model.actors].some(
    (waiter) =>
      [...waiter.waits].some((wait) => !wait.forQueue && !(surely && wait.isLone) && wait.targets().includes(claim)) &&
      obstacles.every((other) => !other.holder && model.blockersOf(other, { surely }).has(waiter)),
  );
}

function* nothingWaitsNeedlessly({ model, unsettled }) {
  const { running } = model;
  const mayBeGranted = running.some((job) => job.run.mayLackSeats && model.asksForScope(job));
  for (const claim of mayBeGranted ? [] : model.claims.filter(isQueued)) {
    const obstacles = model.obstaclesOf(claim, false);
    if (obstacles.length > 0 && !canPass(model, claim, obstacles, true)) continue;
    const canLend = ({ run, holder }) =>
      !running.some((other) => other.run.lenders.has(run)) && model.blockersOf(holder, { surely: true }).has(claim);
    const isUnclear = running.some(({ run }) => run.mayLackSeats);
    const hasSeat = ({ seated, limit, isStrict }) =>
      seated.length < limit || (!isStrict && !isUnclear && seated.some(canLend));
    const isTooSoon = [claim.group, claim.limit].some((shared) => shared && isRateLimited(shared));
    if (claim.job && (!model.poolsOf(claim).every(hasSeat) || isTooSoon)) continue;
    yield `${claim.name} could start, but waits`;
  }
  for (const wait of unsettled) {
    const pools = wait.job?.run.queueWaits.has(wait) ? model.poolsOf(wait.job) : [];
    const hasSeats = pools.every(({ seated, limit, isStrict }) => isStrict || seated.length < limit);
    if (wait.forQueue && wait.targets().length < wait.limit && hasSeats)
      yield 'A producer waits for a queue that is short enough';
    if (wait.isMember && wait.targets().length === 0) yield 'A join waits for nobody';
  }
}

/** The waits that can be a part of a deadlock. */
const sureWaitsOf = (actor) => [...actor.waits].filter(({ forQueue, isUnsure }) => !forQueue && !isUnsure);

function leadsBackTo(actor, targets, model, targetsOf) {
  const next = (node) => (node ? targetsOf(node) : targets).flatMap((target) => model.actorsInTheWayOf(target));
  return reachableFrom(undefined, next).has(actor);
}

function* noCycleIsLeft({ model }) {
  // A sleeping job need not count before it wakes.
  const isAwake = (target) => target.holder || isQueued(target);
  const targetsOf = (actor) =>
    sureWaitsOf(actor)
      .flatMap((wait) => wait.targets())
      .filter(isAwake);
  for (const actor of model.actors) {
    if (actor.waits.size === 0) continue;
    const refusable = sureWaitsOf(actor).filter(({ isYield }) => !isYield);
    const targets = refusable.flatMap((wait) => wait.targets()).filter(isAwake);
    if (leadsBackTo(actor, targets, model, targetsOf)) yield `${actor.claim.name} is in a cycle, and not told`;
  }
}

/** With the waits that were refused or aborted put back, each of them is a part of a cycle. */
function* deadlocksWereReal({ model, refused, settled }) {
  const wasActive = ({ state, endedIn }) => state !== Job.NONE || endedIn === model.step;
  const targetsOfWait = ({ subject, isMember }) =>
    subject ? [subject] : model.jobs.filter((job) => isMember(job) && wasActive(job));
  const targetsOf = (actor) => [
    ...sureWaitsOf(actor).flatMap((wait) => wait.targets()),
    ...settled
      .filter((wait) => wait.actor === actor && wait.wasRejected && !wait.forQueue && !wait.isUnsure)
      .flatMap(targetsOfWait),
  ];
  // A refusal can make room for a producer, so those are put back too.
  const waitsOf = (actor) => [...actor.waits, ...settled.filter((wait) => wait.actor === actor)];
  for (const wait of refused) {
    const isReal = wait.error.message.includes('strictLimit')
      ? neverGoOn(model, targetsOf, waitsOf, refused.filter(({ subject }) => subject).length).has(wait.actor)
      : leadsBackTo(wait.actor, targetsOfWait(wait), model, targetsOf);
    if (!isReal) yield `No real cycle: ${wait.error.message}`;
  }
}

/** What is left of the actors when those who can end have done so, one after another. */
function neverGoOn(model, targetsOf, waitsOf, justCanceled = 0) {
  const left = new Set(model.actors);
  const isFull = ({ isStrict, seated, limit }) =>
    isStrict && seated.filter(({ holder }) => left.has(holder)).length >= limit;
  const isStuck = (target) =>
    model.actorsInTheWayOf(target).some((actor) => left.has(actor)) ||
    (target.job && !target.holder && model.poolsOf(target).some(isFull));
  const isBehindStuck = (job) =>
    [job, ...model.blockersOf(job, { surely: false })].some((node) => left.has(node) || (node.line && isStuck(node)));
  const lacksRoom = ({ forQueue, limit, targets }) =>
    forQueue && targets().filter(isBehindStuck).length + justCanceled >= limit;
  for (let before = Infinity; left.size < before;) {
    before = left.size;
    for (const actor of left)
      if (!targetsOf(actor).some(isStuck) && !waitsOf(actor).some(lacksRoom)) left.delete(actor);
  }
  return left;
}

/** When nothing moves although no body is paused and no timer is left. */
export function* checkStall({ model, escapes }) {
  const waitsOf = (actor) => [...actor.waits];
  const targetsOf = (actor) => waitsOf(actor).flatMap((wait) => (wait.forQueue ? [] : wait.targets()));
  const stuck = neverGoOn(model, targetsOf, waitsOf);
  if (![...escapes.keys()].some(({ actor }) => stuck.has(actor))) yield 'The program stalls, with no cycle';
}

/** Gives a function that tells how many observers have been added to the manager since, and not removed. */
export function countObservers(manager) {
  const scheduler = schedulerOf(manager);
  const observe = scheduler.observe.bind(scheduler);
  const observers = new Set();
  scheduler.observe = (observer) => {
    const stop = observe(observer);
    observers.add(observer);
    return () => (observers.delete(observer), stop());
  };
  return () => observers.size;
}

/** When no body is paused, no job is asleep and no timer is left. */
export function* checkEnd({ model, manager, groups, limits, unsettled }, observerCount) {
  if (unsettled.size > 0) yield `${unsettled.size} promises never settled`;
  for (const { name } of model.claims.filter((claim) => claim.holder || isQueued(claim))) yield `${name} never ended`;
  if (manager.find().length > 0) yield 'The manager keeps a job';
  const keys = keyLimitsOf(schedulerOf(manager));
  if (keys.size > 0) jest.advanceTimersByTime(Math.max(...limits.map(({ rateLimit }) => rateLimit?.per ?? 0)));
  if (keys.size > 0) yield 'The manager keeps a key';
  if (jest.getTimerCount() > 0) yield 'The manager keeps a timer';

  const { scopes, lending } = coordinationOf(schedulerOf(manager));
  if (!scopes.line.index.isEmpty) yield 'The manager keeps a rule';
  if ([...lending.ticketsForQueueWaits(undefined)].length > 0 || schedulerOf(manager).waitingScopes.size > 0)
    yield 'The manager keeps a place in line';
  if (lending.hasOffers) yield 'The manager keeps a seat on offer';
  if (model.jobs.some(({ job }) => job && [...waitsOn(recordOf(job))].length > 0)) yield 'The manager keeps a wait';
  if (observerCount() > 0) yield 'The manager keeps a join';
  for (const { real } of groups) {
    if (real.getState() !== JobGroup.NONE) yield 'A group never ended';
    if (groupRecordOf(real).throttles.some(({ taken }) => taken?.size)) yield 'A group keeps a slot';
  }
}
