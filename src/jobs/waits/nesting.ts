import { newClaim, opposingGates, withdraw, type Claim } from '../../rules/claim.js';
import { conflicts, containsAll, partsOf } from '../../rules/multi-rule.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { JobFeature, JobRecord, Run } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { JobKey } from '../features/job-key.js';
import type { Claimant } from '../line/ticket.js';
import { NONE, RUNNING, type JobState } from '../values/job-state.js';
import { actorIn, RuleScope, type Actor, type ScopeLine, type Target } from './actor.js';
import { coordinationOf } from './coordination.js';
import { conflictWithAncestor } from './deadlock-messages.js';
import { fitsIn, type Scopes } from './scopes.js';

/** After this many holds that do not concern a rule, the index is asked whether any further one can. */
const NEARBY_HOLDS = 4;

/** The rules and keys that a child's ancestors held when it was submitted, from the nearest outwards. */
export interface HoldsAround {
  readonly hold: RuleScope | Run;
  readonly outer: HoldsAround | undefined;
}

/** What a child of `actor` has around it. */
export function holdsAround(actor: Actor): HoldsAround | undefined {
  const { run, subject, openScopes } = actor;
  const parent = run ? undefined : actor.parent;
  let holds = run ? run.record.feature(Nesting)?.around : parent && holdsAround(parent);
  if (run && (run.hold || run.record.feature(JobKey))) holds = { hold: run, outer: holds };
  if (subject instanceof RuleScope && !subject.isLock) holds = { hold: subject, outer: holds };
  for (const scope of openScopes) {
    if (scope.kind === 'beginRule' && scope.state === 'held') holds = { hold: scope, outer: holds };
  }
  return holds;
}

export function isHeldAround(holds: HoldsAround | undefined, run: Run): boolean {
  while (holds && holds.hold !== run) holds = holds.outer;
  return holds !== undefined;
}

/** Where `asker` takes its turn for a rule: inside its own hold, or else inside one of its job's ancestors'. */
export function lineForRule(
  scopes: Scopes,
  asker: Actor | undefined,
  rule: ISchedulingRule,
  namedOwner?: object,
): ScopeLine {
  const own = scopes.lineFor(asker, scopes.line, namedOwner);
  const around = own === scopes.line ? asker?.job?.feature(Nesting)?.around : undefined;
  const hold = around && nearestHoldOn(rule, around, scopes);
  return hold && containsAll(ruleHeldBy(hold)!, rule) ? scopes.insideOf(hold) : own;
}

/** Throws if a job that runs under nobody's hold would wait for one of `holds`. */
export function refuseConflict(record: JobRecord, holds: HoldsAround | undefined): void {
  const { rule } = record;
  const hold = rule && holds && nearestHoldOn(rule, holds, scopesOf(record), false);
  if (hold) throw conflictWithAncestor(record, holderOf(hold));
}

/**
 * Lets a child run under the rule that an ancestor holds.
 *
 * Say SaveAll holds a folder, and its children each ask for a file in it. They take turns in the line inside SaveAll's
 * hold, as nested `withRule` calls do, so the hold keeps out strangers and not them. A child that runs also holds its
 * file in the manager's own line, where others must find it should the hold around it end first.
 */
export class Nesting implements JobFeature {
  /** Its holds besides the run's own, which is in the line where it has waited. */
  #outerHolds: Claim<Claimant>[] = [];

  constructor(
    private readonly record: JobRecord,
    readonly around: HoldsAround,
  ) {}

  /** For a job that is yet to be scheduled. Throws if it conflicts with a hold that it cannot run under. */
  static place(record: JobRecord, around: HoldsAround | undefined): void {
    if (around === undefined) return;
    const { rule } = record;
    const scopes = scopesOf(record);
    const hold = rule && nearestHoldOn(rule, around, scopes);
    if (hold && !containsAll(ruleHeldBy(hold)!, rule)) throw conflictWithAncestor(record, holderOf(hold));
    if (hold) record.ensureExtras().ruleLine = scopes.insideOf(hold);
    record.addFeature(new Nesting(record, around));
  }

  get #line(): ScopeLine | undefined {
    return this.record.extras?.ruleLine as ScopeLine | undefined;
  }

  stateChanged(record: JobRecord, from: JobState): void {
    if (from === NONE) this.#enter(this.#line);
    if (record.state === RUNNING) this.holdOutside();
    else if (!record.extras?.keptHold) this.releaseOutside();
    if (record.state !== NONE) return;
    this.#enter(undefined);
    // If somebody schedules the job again, it is no child.
    record.removeFeature(this);
  }

  holdOutside(): void {
    const line = this.#line;
    if (line && this.#outerHolds.length === 0) this.#hold(line.root);
  }

  releaseOutside(): void {
    if (this.#outerHolds.length === 0) return;
    for (const hold of this.#outerHolds.splice(0)) withdraw(hold);
    scopesOf(this.record).nestedHoldEnded();
  }

  /** The hold around the job has ended first, as at an `endRule`. */
  moveOutTo(outer: ScopeLine): void {
    const { record } = this;
    let line = outer;
    for (; line.outer; line = line.outer) {
      if (this.#outerHolds.length > 0) this.#hold(line);
      if (fitsIn(line, record)) break;
    }
    this.#enter(line.outer && line);
    const inside = actorIn(record.run)?.inside;
    if (inside) inside.outer = line;
    scopesOf(record).jobChangedLine(record);
  }

  #enter(line: ScopeLine | undefined): void {
    this.#line?.jobs?.delete(this);
    if (this.record.extras) this.record.extras.ruleLine = line;
    if (line) (line.jobs ??= new Set()).add(this);
  }

  #hold({ index }: ScopeLine): void {
    this.#outerHolds.push(index.hold(this.record, this.record.rule!));
  }
}

/** The nearest hold that conflicts with `rule`, or that contains it if `orContaining`. */
function nearestHoldOn(
  rule: ISchedulingRule,
  nearest: HoldsAround,
  scopes: Scopes,
  orContaining = true,
): RuleScope | Run | undefined {
  let passed = 0;
  for (let holds: HoldsAround | undefined = nearest; holds; holds = holds.outer) {
    const held = ruleHeldBy(holds.hold);
    if (held && ((orContaining && containsAll(held, rule)) || areConflicting(held, rule))) return holds.hold;
    // Or a deep chain of jobs, each with a key of its own, would take quadratic time.
    if (++passed === NEARBY_HOLDS && !hasRivals(rule, scopes.line)) break;
  }
  return undefined;
}

function areConflicting(a: ISchedulingRule, b: ISchedulingRule): boolean {
  return partsOf(a).some((ofA) => partsOf(b).some((ofB) => conflicts(ofA, ofB)));
}

function hasRivals(rule: ISchedulingRule, { index }: ScopeLine): boolean {
  const probe = newClaim<Claimant>(undefined!, rule, Infinity, 0);
  index.add(probe);
  const hasAny = opposingGates(probe).some((gate) => gate.blocks(probe));
  withdraw(probe);
  return hasAny;
}

/** Absent if the hold has ended or is yielded, or is one on a key alone. */
function ruleHeldBy(hold: RuleScope | Run): ISchedulingRule | undefined {
  if (!(hold instanceof RuleScope)) return hold.stage === 'ended' ? undefined : hold.hold?.rule;
  return hold.within && hold.rule;
}

function holderOf(hold: RuleScope | Run): Target {
  return hold instanceof RuleScope ? hold : hold.record;
}

function scopesOf(record: JobRecord): Scopes {
  return coordinationOf(Scheduler.of(record)).scopes;
}
