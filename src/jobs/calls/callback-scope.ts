import { platform } from '#platform';
import { checkFunction } from '../../host/arguments.js';
import { soon } from '../../host/event-loop.js';
import { NativePromise, whenSettled } from '../../host/native-promise.js';
import type { AsyncContext } from '../../host/platform.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { checkRule, type ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { Scheduler } from '../core/scheduler.js';
import type { DeadlockError } from '../values/errors.js';
import { checkWaitOptions, type WaitOptions } from '../values/wait-options.js';
import { Actor, actorBehind, RuleScope, type ScopeCaller, type ScopeKind, type ScopeLine } from '../waits/actor.js';
import { findActor } from '../waits/caller.js';
import { coordinationOf } from '../waits/coordination.js';
import { CallWatch } from '../waits/watch.js';
import { WatchedPromise } from '../waits/watched-promise.js';
import { CallbackMonitor } from './callback-monitor.js';

export type ScopeCallback<Result> = (monitor: IProgressMonitor) => Result;

interface Pending {
  readonly scheduler: Scheduler;
  readonly scope: RuleScope;
  readonly asker: Actor | undefined;
  readonly monitor: CallbackMonitor;
  readonly fn: ScopeCallback<unknown>;
  readonly options: WaitOptions;
  /** The caller's, for the callback to run in. */
  readonly context: AsyncContext | undefined;
}

/** Runs `fn` while holding `rule`: in the manager's line, or in that of `lock`. */
export function runInScope<Result>(
  scheduler: Scheduler,
  rule: ISchedulingRule,
  fn: ScopeCallback<Result>,
  options: WaitOptions,
  lock?: ScopeLine,
): Promise<Awaited<Result>> {
  try {
    checkRule('rule', rule);
    checkFunction('fn', fn);
    checkWaitOptions(options, scheduler.warnings);
  } catch (error) {
    return NativePromise.reject(error);
  }
  const watch = new CallbackCall(scheduler, lock ? 'withLock' : 'withRule', rule, fn, options);
  return WatchedPromise.create<unknown>(watch, (resolve, reject) => watch.begin(lock, resolve, reject)) as Promise<
    Awaited<Result>
  >;
}

/** One call of `withRule` or `withLock`. */
class CallbackCall extends CallWatch implements ScopeCaller {
  /** Dropped once the promise has settled, so that a cached one keeps nothing else alive. */
  #pending: Pending | undefined;
  #resolve: ((value: unknown) => void) | undefined;
  #reject: ((error: unknown) => void) | undefined;

  constructor(
    scheduler: Scheduler,
    kind: ScopeKind,
    rule: ISchedulingRule,
    fn: ScopeCallback<unknown>,
    options: WaitOptions,
  ) {
    super(scheduler, options.monitor);
    const asker = findActor(scheduler, options.monitor);
    // The context may lead to the asker through callbacks of other managers, which must stay known.
    const inContext = platform.currentOwner();
    const monitor = new CallbackMonitor(
      scheduler,
      actorBehind(inContext, scheduler) === asker ? inContext : asker?.monitor,
    );
    this.#pending = {
      scheduler,
      scope: new RuleScope(kind, rule, asker, this),
      asker,
      monitor,
      fn,
      options,
      context: platform.captureContext(),
    };
  }

  protected get scheduler(): Scheduler | undefined {
    return this.#pending?.scheduler;
  }

  begin(lock: ScopeLine | undefined, resolve: (value: unknown) => void, reject: (error: unknown) => void): void {
    this.#resolve = resolve;
    this.#reject = reject;
    const { scheduler, scope, asker, options } = this.#pending!;
    const { scopes } = coordinationOf(scheduler);
    try {
      scopes.request(scope, scopes.lineFor(asker, lock ?? scopes.line), lock ? options : cancelable(options, asker));
    } catch (error) {
      this.refused(error);
    }
  }

  granted(): void {
    const pending = this.#pending!;
    const { scheduler, scope, monitor } = pending;
    scope.holder = monitor.actor = new Actor(scheduler, monitor, scope);
    coordinationOf(scheduler).backPressure.whenSeated(scope.holder, () => soon(() => this.#run(pending)));
  }

  refused(error: unknown): void {
    this.#settle(this.#reject, error);
  }

  targets(): RuleScope[] {
    const { scope } = this.#pending!;
    return scope.state === 'ended' ? [] : [scope];
  }

  /** A callback that has started goes on. */
  refuse(error: DeadlockError): void {
    const pending = this.#pending;
    if (pending) coordinationOf(pending.scheduler).scopes.refuse(pending.scope, error);
    this.refused(error);
  }

  #run(pending: Pending): void {
    const { asker, monitor, options, context } = pending;
    platform.countOwners(1);
    let returned: Promise<unknown>;
    try {
      monitor.open(options.monitor ?? asker?.monitor, options.signal);
      returned = context ? context.runInAsyncScope(callAsOwner, undefined, pending) : callAsOwner(pending);
    } catch (error) {
      return this.#end(pending, error, true);
    }
    whenSettled(
      returned,
      (value) => this.#end(pending, value, false),
      (error) => this.#end(pending, error, true),
    );
  }

  #end({ scheduler, scope, asker, monitor }: Pending, outcome: unknown, hasFailed: boolean): void {
    const coordination = coordinationOf(scheduler);
    coordination.endActor(scope.holder!);
    monitor.close();
    // The next holder gets the rule with no microtask between.
    const mustDispatch = coordination.dispatcher.engage();
    coordination.scopes.end(scope);
    platform.countOwners(-1);
    // A caller who has been refused can no longer be told of a failure.
    if (hasFailed && !this.#pending) scheduler.errors.reportThrown(outcome, asker?.job);
    else this.#settle(hasFailed ? this.#reject : this.#resolve, outcome);
    if (mustDispatch) coordination.dispatcher.loop();
  }

  #settle(how: ((outcome: unknown) => void) | undefined, outcome: unknown): void {
    this.close();
    this.#pending = this.#resolve = this.#reject = undefined;
    how?.(outcome);
  }
}

function callAsOwner(pending: Pending): Promise<unknown> {
  return pending.scheduler.trackContext
    ? platform.runOwnedTillScopeEnds(pending.monitor, call, pending)
    : call(pending);
}

function call({ fn, monitor }: Pending): Promise<unknown> {
  // Adopted in here, so that a promise which it returns counts as its wait.
  return NativePromise.resolve(fn(monitor));
}

/** Cancelling a job ends its wait for a rule. A job that is cancelled already may still take one, to clean up. */
export function cancelable(options: WaitOptions, asker: Actor | undefined): WaitOptions {
  if (options.monitor || !asker || asker.monitor.isCanceled()) return options;
  return { signal: options.signal, monitor: asker.monitor };
}
