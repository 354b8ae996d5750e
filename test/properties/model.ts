import { Job } from 'umbra-jobs';
import { conflict, contains } from './rules.js';

/** Running code: a run of a job, or a callback. */
export class Actor {
  waits = new Set();
  begun = [];
  ended = false;

  constructor(
    public claim,
    public monitor,
    public parent?,
  ) {}

  /** This actor and those around it that still run, from the inside out. */
  get lineage() {
    return [...(this.ended ? [] : [this]), ...(this.parent?.lineage ?? [])];
  }

  /** The claims that its code runs under or has begun, from the inside out. */
  get claimsAround() {
    return this.lineage.flatMap(({ begun, claim }) => [...begun.toReversed(), claim]);
  }
}

/** A job, or a request for a rule or a lock. */
export class Claim {
  /** The step since which it has stood in line. */
  queued;
  /** The actor that runs under it. */
  holder;
  /** The step in which it got its holder. */
  grantedIn;
  /** The claim whose hold it is nested in. */
  within;
  /** The claims that were around the call which asked for it. */
  around = [];
  /** If it takes a yielded rule back: the actors that then hold that rule again. */
  resumes = [];
  /** The `beginRule` sections that its asker entered afterwards, and so runs beside it. */
  beside = [];
  priority;
  yielded = false;

  /** `line` is the manager or a lock. */
  constructor(
    public name,
    public line,
    public rule,
  ) {}
}

export class JobClaim extends Claim {
  job;
  group;
  /** The limits of its key, which it shares. */
  limit;
  family;
  key;
  /** The job that it was submitted to replace. */
  former;
  hasReplacedNothing = false;
  attempts = 1;
  state = Job.NONE;
  events = [];
  /** How often its body has started, and how often it has been done. */
  runs = 0;
  ends = 0;
  endedIn;
  /** What `queued` was before it last started. */
  lastQueued;
  /** Its latest run, with the runs whose seats that may have borrowed, and the calls for which it has left its own. */
  run;
}

/**
 * Who holds and who waits for what, as the program itself has seen it.
 *
 * Of two claims that were queued in one step, either may be ahead. So questions about the line are asked either
 * `surely` or possibly, whichever gives the scheduler the benefit of the doubt.
 */
export class Model {
  step = 0;
  startedAt = performance.now();
  jobs = [];
  scopes = new Set();
  actors = new Set();
  hasProducers = false;

  constructor(public program) {}

  get claims() {
    return [...this.jobs, ...this.scopes];
  }

  get running() {
    return this.jobs.filter(({ state }) => state === Job.RUNNING);
  }

  /** Only after a second can a lone handler count as a wait, or a class get a worker out of turn. */
  get hasLastedASecond() {
    return performance.now() - this.startedAt >= 1000;
  }

  /** The limits that `job` runs under, each with the running jobs that it counts. */
  poolsOf({ group, limit }) {
    const { running, program } = this;
    const pools = [{ limits: program, running }];
    if (group) pools.push({ limits: group, running: running.filter((other) => other.group === group) });
    if (limit) pools.push({ limits: limit, running: running.filter((other) => other.limit === limit) });
    return pools.map(({ limits: { concurrency, strictLimit }, running }) => ({
      limit: concurrency,
      isStrict: strictLimit,
      seated: running.filter(({ run }) => strictLimit || !run?.queueWaits.size || run.mayLackSeats),
    }));
  }

  /** The job of `actor`, if it waits for each callback on the way there. */
  jobHeldUpBy(actor) {
    const lineage = actor?.lineage ?? [];
    const isAwaited = (inner, at) =>
      inner.claim.job || (lineage[at + 1] && this.targetsOf(lineage[at + 1], true).includes(inner.claim));
    return lineage.every(isAwaited) ? lineage.at(-1)?.claim : undefined;
  }

  asksForScope(job) {
    return [...this.scopes].some((scope) => scope.queued !== undefined && scope.around.includes(job));
  }

  /** Among producers, a lender that gets a rule or a lock leaves its seats, and hears of it when it has some again. */
  noteWhoMayChangeSeats() {
    const started = this.hasProducers ? this.running.filter(({ holder }) => holder) : [];
    const mayHaveLent = ({ run }) => started.some((other) => other.run.lenders.has(run) || other.run.mayLackSeats);
    for (const job of started) job.run.mayLackSeats ||= this.asksForScope(job) && mayHaveLent(job);
  }

  readJobStates() {
    for (const claim of this.jobs) {
      claim.state = claim.job?.getState() ?? Job.NONE;
      claim.priority = claim.job?.getPriority();
      claim.queued = claim.state === Job.WAITING ? (claim.queued ?? this.step) : undefined;
    }
  }

  /** The hold in `line` that `actor`'s requests are nested in. */
  innermostHold(actor, line) {
    return actor?.claimsAround.find((claim) => claim.line === line && claim.holder && claim.rule && !claim.yielded);
  }

  release(claim) {
    claim.holder = claim.queued = undefined;
    claim.yielded = false;
    this.#moveOutOf(claim);
  }

  /** What was nested in the hold moves outwards, and to the back of the line there. */
  #moveOutOf(claim) {
    for (const inner of this.scopes) {
      if (inner.within !== claim) continue;
      inner.within = claim.within;
      if (inner.queued !== undefined) inner.queued = this.step;
    }
  }

  /** The holds inside `job`'s rule that `actor` runs under, from the inside out. */
  holdsAround(actor, job) {
    const nested = [];
    for (let claim = this.innermostHold(actor, job.line); claim?.within; claim = claim.within) nested.push(claim);
    return nested.at(-1)?.within === job ? nested : [];
  }

  /** Gives up holds, given from the inside out. Returns a function that takes back those which have not ended. */
  setAside(claims) {
    const holders = new Map(claims.map((claim) => [claim, claim.holder]));
    for (const claim of claims) {
      this.#moveOutOf(claim);
      claim.yielded = true;
    }
    return () => {
      const back = claims.filter((claim) => claim.holder === holders.get(claim));
      back.forEach((claim, index) => Object.assign(claim, { yielded: false, within: back[index + 1] }));
      this.#moveInto(back, claims.at(-1).rule);
    };
  }

  /** What was asked for under `holds` while they were given up, and `rule` keeps waiting, is nested in them again. */
  #moveInto(holds, rule) {
    for (const scope of this.scopes) {
      // The program can hear of a grant inside the rule a few promises before it hears that the rule is back.
      const wasWaiting = scope.queued !== undefined || scope.grantedIn === this.step;
      if (!wasWaiting || holds.includes(scope) || scope.within || !conflict(scope.rule, rule)) continue;
      scope.within = holds.find((hold) => scope.around.includes(hold) && contains(hold.rule, scope.rule));
      if (scope.within && !scope.holder) scope.queued = this.step;
    }
  }

  /** The claims that `claim` has to take turns with. */
  rivalsOf(claim) {
    const meets = (other) => !other.yielded && (other.within === claim.within || (other.holder && !claim.within));
    const conflicts = (other) => other.line === claim.line && meets(other) && conflict(other.rule, claim.rule);
    const isReplaced = (other) => claim.key !== undefined && other.key === claim.key && other.holder;
    return this.claims.filter((other) => other !== claim && (conflicts(other) || isReplaced(other)));
  }

  /** The rivals that hold their rule or are ahead in line. */
  obstaclesOf(claim, surely) {
    const lead = (other) => claim.priority - other.priority || claim.queued - other.queued;
    const isAhead = (other) => other.queued !== undefined && (surely ? lead(other) > 0 : lead(other) >= 0);
    return this.rivalsOf(claim).filter((other) => other.holder || isAhead(other));
  }

  targetsOf(actor, surely) {
    const counts = ({ forQueue, isLone }) => (surely ? !forQueue && !isLone : !isLone || this.hasLastedASecond);
    return [...actor.waits].filter(counts).flatMap((wait) => wait.targets());
  }

  /** All actors and queued claims that block `start`. For lending, so do the members of a full group or key. Those under a full strict limit always may. */
  blockersOf(start, { surely, forLending = false }) {
    return reachableFrom(start, (node) => {
      if (node instanceof Actor) return this.targetsOf(node, surely).map((target) => target.holder ?? target);
      if (node.queued === undefined) return [];
      const pools = node.job && !surely ? this.poolsOf(node) : [];
      const full = pools.filter(
        ({ isStrict, seated, limit }, at) => (isStrict || (forLending && at > 0)) && seated.length >= limit,
      );
      const obstacles = this.obstaclesOf(node, surely);
      // A yielded rule comes back a few promises before the program hears of it.
      const mayBeBack = !surely && !obstacles.some(({ holder }) => holder);
      const blockers = [...obstacles, ...full.flatMap(({ seated }) => seated)].map((other) => other.holder ?? other);
      return mayBeBack ? [...blockers, ...node.resumes] : blockers;
    });
  }

  /** The actors that must go on before `claim` can end, in whatever order the line is served. */
  actorsInTheWayOf(claim) {
    if (claim.holder) return [claim.holder];
    return this.rivalsOf(claim).flatMap((rival) => (rival.holder && !claim.beside.includes(rival) ? rival.holder : []));
  }
}

export function reachableFrom(start, next) {
  const found = new Set(next(start));
  for (const node of found) for (const onward of next(node)) found.add(onward);
  return found;
}
