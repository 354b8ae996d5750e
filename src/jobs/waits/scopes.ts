import { OperationCanceledError } from '../../progress/errors.js';
import { withdraw } from '../../rules/claim.js';
import { containsAll } from '../../rules/multi-rule.js';
import { RuleIndex } from '../../rules/rule-index.js';
import { describeRule, type ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { JobRecord, Run } from '../core/job-record.js';
import type { Starter } from '../core/starter.js';
import type { ErrorReporter } from '../events/error-reporter.js';
import { DEFAULT_PRIORITY, rankOf } from '../values/priority.js';
import { watchWaitOptions, type WaitOptions } from '../values/wait-options.js';
import { ensureActor, NO_HOLDS, RuleScope, ScopeLine, type Actor, type Target } from './actor.js';
import type { Deadlocks } from './deadlocks.js';
import { DETACH_HINT } from './deadlock-messages.js';
import { describeActor, describeNeed } from './descriptions.js';
import type { WaitGraph } from './wait-graph.js';
import { WiderRequest } from './wider-request.js';

/** The life cycle of rule and lock scopes: they wait in line, are granted, and end. */
export class Scopes {
  /** The manager's own line. */
  readonly line: ScopeLine;
  readonly #widerRequests = new Set<WiderRequest>();

  constructor(
    private readonly errors: ErrorReporter,
    private readonly starter: Starter,
    private readonly graph: WaitGraph,
    private readonly deadlocks: Deadlocks,
  ) {
    this.line = new ScopeLine(starter.index);
  }

  /** A line for a lock, or for the inside of `rule`, which is held in `outer`. */
  createLine(rule?: ISchedulingRule, outer?: ScopeLine): ScopeLine {
    return new ScopeLine(new RuleIndex(this.starter.onRuleError), rule, outer);
  }

  /** The innermost hold in `root` that `actor`'s code runs under. With `namedOwner`, other owners' holds do not count. */
  innermostHold(actor: Actor | undefined, root = this.line, namedOwner?: object): RuleScope | Run | undefined {
    for (; actor; actor = actor.parent) {
      const { subject, run } = actor;
      const begun = actor.openScopes.length > 0 ? lastBegun(actor, namedOwner) : undefined;
      if (begun?.within?.root === root) return begun;
      if (subject instanceof RuleScope && subject.within?.root === root) return subject;
      if (run?.hold && root === this.line) return run;
    }
    return undefined;
  }

  /** The inside of the innermost hold that `actor` has in `root`, or else `root` itself. */
  lineFor(actor: Actor | undefined, root: ScopeLine, namedOwner?: object): ScopeLine {
    const hold = this.innermostHold(actor, root, namedOwner);
    return hold ? this.insideOf(hold) : root;
  }

  /** The line in which a job's rule takes turns. */
  lineOf(record: JobRecord): ScopeLine {
    return (record.extras?.ruleLine as ScopeLine | undefined) ?? this.line;
  }

  insideOf(hold: RuleScope | Run): ScopeLine {
    if (hold instanceof RuleScope) return (hold.inside ??= this.createLine(hold.rule, hold.within));
    return (ensureActor(hold).inside ??= this.createLine(hold.record.rule, this.lineOf(hold.record)));
  }

  /** Grants `scope` at once if it can, and else has it wait. Throws if the outermost rule held does not contain its own. */
  request(scope: RuleScope, within: ScopeLine, options: WaitOptions, rank = this.#rankFor(scope)): void {
    let outermost = within;
    while (outermost.outer?.outer) outermost = outermost.outer;
    if (!fitsIn(within, scope) && !fitsIn(outermost, scope)) {
      const [outer, inner] = [outermost.rule!, scope.rule].map(describeRule);
      const error = new RangeError(
        `Expected a rule contained in ${outer}, which the caller holds, got ${inner}. ${DETACH_HINT}`,
      );
      throw Object.assign(error, { code: 'ERR_RULE_NOT_CONTAINED' });
    }
    scope.askedAt = this.graph.tick();
    this.#enqueue(scope, within, rank);
    if (!this.starter.line.isParked(scope.ticket!) && !scope.throttles?.[0]!.blocks()) return this.grant(scope);

    const refuse = this.refuse.bind(this, scope);
    // A job that has yielded its rule cannot go on without it.
    const call = this.graph.newCall(scope.kind === 'yieldRule' ? undefined : refuse);
    scope.askersWait = scope.asker && this.graph.add(scope.asker, scope, call);
    scope.unwatchSignals = watchWaitOptions(options, refuse);
    this.deadlocks.resolve();
  }

  grant(scope: RuleScope): void {
    this.#takeRule(scope);
    this.#leaveLine(scope);
    scope.state = 'held';
    this.graph.targetMoved(scope, false);
    scope.caller.granted();
    if (scope.holder) this.graph.holdGained(scope.holder);
  }

  /** Ends a scope that is still waiting. */
  refuse(scope: RuleScope, error: unknown): void {
    if (scope.state === 'held' || scope.state === 'ended') return;
    this.end(scope);
    scope.caller.refused(error);
  }

  end(scope: RuleScope): void {
    if (scope.state === 'ended') return;
    scope.state = 'ended';
    this.#leaveLine(scope);
    this.setAside(scope);
    scope.holder = scope.asker = undefined;
    this.graph.targetEnded(scope);
    this.starter.dispatcher.request();
  }

  /** Gives up a scope's rule without ending the scope. */
  setAside(scope: RuleScope): void {
    if (scope.inside) this.close(scope.inside);
    scope.within?.scopes.delete(scope);
    const { holds } = scope;
    scope.holds = NO_HOLDS;
    for (const hold of holds) withdraw(hold);
    scope.within = scope.inside = undefined;
    this.nestedHoldEnded();
  }

  /** A wider request stands at no gate, and so must be told. */
  nestedHoldEnded(): void {
    if (this.#widerRequests.size === 0) return;
    for (const { watcher, scope: waiting } of this.#widerRequests) {
      watcher?.obstacleMoved();
      this.graph.targetMoved(waiting, true);
    }
  }

  /** Holds scopes that were set aside again, each inside the one before. The caller keeps their rivals out. */
  takeBack(nested: readonly RuleScope[], outer: RuleScope | Run | undefined): void {
    for (const scope of nested.filter(({ state }) => state === 'held')) {
      this.#place(scope, outer ? this.insideOf(outer) : this.line);
      this.#takeRule(scope);
      this.graph.holdGained(scope.holder!);
      outer = scope;
    }
  }

  /** Brings a scope that is waiting in the manager's line inside `hold`. */
  adopt(scope: RuleScope, hold: RuleScope | Run): void {
    this.#move(scope, this.insideOf(hold));
  }

  /** A job's rule now takes turns in another line. */
  jobChangedLine(record: JobRecord): void {
    const { ticket } = record;
    if (ticket?.rule) this.starter.line.moveJob(record, ticket.rule, ticket.rank, ticket.rank);
    this.graph.targetMoved(record, true);
    this.starter.dispatcher.request();
  }

  /** Moves the scopes and jobs inside a hold that is ending one step outwards. */
  close({ scopes, jobs, outer }: ScopeLine): void {
    if (jobs) for (const job of jobs) job.moveOutTo(outer!);
    for (const scope of scopes) {
      if (scope.ticket) {
        this.#move(scope, outer!);
        continue;
      }
      this.#place(scope, outer!);
      if (scope.inside) scope.inside.outer = outer;
      this.#holdFrom(outer!, scope);
      if (scope.holder) this.graph.holdGained(scope.holder);
    }
    scopes.clear();
  }

  /** Releases and reports what an actor that is ending has left open. */
  releaseAllOf(actor: Actor): void {
    for (let scope = actor.openScopes.pop(); scope; scope = actor.openScopes.pop()) {
      if (scope.state === 'held') {
        const release = scope.isLock ? 'the function from acquire()' : 'endRule()';
        const message = `${describeActor(actor)} ended while it held ${describeNeed(scope)}, which has been released`;
        const error = new Error(`Missing a call of ${release}: ${message}`);
        this.errors.reportThrownSoon(Object.assign(error, { code: 'ERR_LEFT_OPEN' }), actor.job);
        this.end(scope);
      } else if (!scope.isLock) {
        this.refuse(scope, new OperationCanceledError('The job ended before it got the rule'));
      }
    }
    if (actor.inside) this.close(actor.inside);
  }

  /** A lock goes to whoever asked first. A rule goes by the priority of the job that asks. */
  #rankFor(scope: RuleScope): number {
    return rankOf((scope.isLock ? undefined : scope.asker?.job?.priority) ?? DEFAULT_PRIORITY);
  }

  #place(scope: RuleScope, within: ScopeLine): void {
    scope.within = within;
    if (within.outer) within.scopes.add(scope);
  }

  #move(scope: RuleScope, to: ScopeLine): void {
    const ticket = scope.ticket!;
    this.#dequeue(scope);
    this.#enqueue(scope, to, ticket.rank);
    this.graph.targetMoved(scope, true);
  }

  #enqueue(scope: RuleScope, within: ScopeLine, rank: number): void {
    this.#place(scope, within);
    scope.state = 'waiting';
    const wider = fitsIn(within, scope) ? undefined : new WiderRequest(scope);
    if (wider) this.#widerRequests.add(wider);
    scope.throttles = wider && [wider];
    scope.ticket = this.starter.line.addScope(scope, wider ? undefined : scope.rule, within.index, rank);
    this.starter.dispatcher.request();
  }

  #takeRule(scope: RuleScope): void {
    this.#holdFrom(scope.within!, scope);
    // Held in the root too, where others must find it once the hold around it has ended.
    this.#hold(scope, scope.within!.root);
  }

  /** Holds the rule in `line`, and outwards as far as it sticks out. The root is left to the caller. */
  #holdFrom(line: ScopeLine, scope: RuleScope): void {
    for (; line.outer; line = line.outer) {
      this.#hold(scope, line);
      if (fitsIn(line, scope)) return;
    }
  }

  #dequeue(scope: RuleScope): void {
    if (scope.throttles) this.#widerRequests.delete(scope.throttles[0] as WiderRequest);
    this.starter.line.removeScope(scope.ticket!);
    scope.throttles = undefined;
  }

  #hold(scope: RuleScope, line: ScopeLine): void {
    const hold = line.index.hold(scope, scope.rule);
    // A spread reserves room for seventeen.
    scope.holds = scope.holds.length === 0 ? [hold] : [...scope.holds, hold];
  }

  #leaveLine(scope: RuleScope): void {
    if (scope.ticket) this.#dequeue(scope);
    scope.unwatchSignals?.();
    if (scope.askersWait) this.graph.remove(scope.askersWait);
    scope.ticket = scope.askersWait = scope.unwatchSignals = undefined;
  }
}

export function fitsIn({ rule }: ScopeLine, asker: Target): boolean {
  return rule === undefined || containsAll(rule, asker.rule!);
}

function lastBegun({ openScopes }: Actor, namedOwner: object | undefined): RuleScope | undefined {
  return openScopes.findLast(
    (scope) =>
      scope.kind === 'beginRule' &&
      scope.state === 'held' &&
      scope.enteredAt < Infinity &&
      (!namedOwner || scope.namedOwner === namedOwner),
  );
}
