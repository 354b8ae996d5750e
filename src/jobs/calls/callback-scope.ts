import { platform } from '#platform';
import { checkFunction } from '../../host/arguments.js';
import { isThenable } from '../../host/isolation.js';
import { NativePromise } from '../../host/native-promise.js';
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
  const call = new CallbackCall(scheduler, lock ? 'withLock' : 'withRule', rule, fn, options);
  return WatchedPromise.create<unknown>(call, (resolve, reject) => call.begin(lock, resolve, reject)) as Promise<
    Awaited<Result>
  >;
}

/** One call of `withRule` or `withLock`. */
class CallbackCall extends CallWatch implements ScopeCaller {
  /** Dropped once the promise has settled, so that a cached one keeps nothing else alive. */
  #pending: Pending | undefined;
  #resolve: ((value: unknown) => void) | undefined;
  #reject: ((error: unknown) => void) | undefined;
  #start: (() => void) | undefined;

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
    this.#pending = { scheduler, scope: new RuleScope(kind, rule, asker, this), asker, monitor, fn, options };
  }

  protected get scheduler(): Scheduler | undefined {
    return this.#pending?.scheduler;
  }

  begin(lock: ScopeLine | undefined, resolve: (value: unknown) => void, reject: (error: unknown) => void): void {
    this.#resolve = resolve;
    this.#reject = reject;
    const pending = this.#pending!;
    const { scheduler, scope, asker, options } = pending;
    const { scopes } = coordinationOf(scheduler);
    void this.#runWhenGranted(pending);
    try {
      scopes.request(scope, scopes.lineFor(asker, lock ?? scopes.line), lock ? options : cancelable(options, asker));
    } catch (error) {
      this.refused(error);
    }
  }

  granted(): void {
    const { scheduler, scope, monitor } = this.#pending!;
    scope.holder = monitor.actor = new Actor(scheduler, monitor, scope);
    coordinationOf(scheduler).backPressure.whenSeated(scope.holder, this.#start!);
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

  async #runWhenGranted({ scheduler, scope, asker, monitor, fn, options }: Pending): Promise<void> {
    // This `await` keeps the caller's async context for the callback.
    await new NativePromise<void>((granted) => (this.#start = granted));
    platform.countOwners(1);
    let [outcome, hasFailed]: [unknown, boolean] = [undefined, false];
    try {
      monitor.open(options.monitor ?? asker?.monitor, options.signal);
      const call = (): unknown => adopt(fn(monitor));
      outcome = await (scheduler.trackContext ? platform.runOwnedBy(monitor, call, undefined) : call());
    } catch (error) {
      [outcome, hasFailed] = [error, true];
    }
    const coordination = coordinationOf(scheduler);
    coordination.endActor(scope.holder!);
    monitor.close();
    coordination.scopes.end(scope);
    platform.countOwners(-1);
    // A caller who has been refused can no longer be told of a failure.
    if (hasFailed && !this.#pending) scheduler.errors.reportThrown(outcome, asker?.job);
    else this.#settle(hasFailed ? this.#reject : this.#resolve, outcome);
  }

  #settle(how: ((outcome: unknown) => void) | undefined, outcome: unknown): void {
    this.close();
    this.#pending = this.#resolve = this.#reject = this.#start = undefined;
    how?.(outcome);
  }
}

/** Awaits all but a plain promise right here, so that it counts as a wait of the callback and not of its caller. */
function adopt(result: unknown): unknown {
  if (!isThenable(result) || Object.getPrototypeOf(result) === NativePromise.prototype) return result;
  return (async () => await result)();
}

/** Cancelling a job ends its wait for a rule. A job that is cancelled already may still take one, to clean up. */
export function cancelable(options: WaitOptions, asker: Actor | undefined): WaitOptions {
  if (options.monitor || !asker || asker.monitor.isCanceled()) return options;
  return { signal: options.signal, monitor: asker.monitor };
}
