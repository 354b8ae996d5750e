import { platform } from '#platform';
import { checkFunction, checkObject } from '../../host/arguments.js';
import { soon } from '../../host/event-loop.js';
import { NativePromise, whenSettled } from '../../host/native-promise.js';
import type { AsyncContext } from '../../host/platform.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { Status } from '../../progress/status.js';
import { SubMonitor } from '../../progress/sub-monitor.js';
import { checkRule, type ISchedulingRule } from '../../rules/scheduling-rule.js';
import { errorFor } from '../core/answer.js';
import type { JobHost } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { DeadlockError } from '../values/errors.js';
import { outcomeOfThrow } from '../values/outcome.js';
import { checkWaitOptions, type WaitOptions } from '../values/wait-options.js';
import { Actor, actorBehind, RuleScope, type ScopeCaller, type ScopeKind, type ScopeLine } from '../waits/actor.js';
import { findActor } from '../waits/caller.js';
import { coordinationOf } from '../waits/coordination.js';
import { lineForRule } from '../waits/nesting.js';
import { CallWatch } from '../waits/watch.js';
import { WatchedPromise } from '../waits/watched-promise.js';
import { CallbackMonitor } from './callback-monitor.js';

/** It gets a `JobMonitor`, a type that only the layer of the public classes can name. */
export type ScopeCallback<Result> = (monitor: never) => Result;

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
    checkObject('options', options);
    checkWaitOptions(
      !lock && isCleanUp(scheduler, options.monitor) ? { ...options, monitor: undefined } : options,
      scheduler.warnings,
    );
  } catch (error) {
    return NativePromise.reject(error);
  }
  const asker = findActor(scheduler, options.monitor);
  const call = new CallbackCall(scheduler, options.monitor, asker);
  const promise = WatchedPromise.create<unknown>(call, call.takeSettlers.bind(call));
  call.callback = new Callback(scheduler, call, asker, lock ? 'withLock' : 'withRule', rule, fn, options);
  call.callback.request(lock);
  return promise as Promise<Awaited<Result>>;
}

/** The promise of one call of `withRule` or `withLock`. */
class CallbackCall extends CallWatch {
  /** Dropped once the promise has settled, so that a cached one keeps nothing else alive. */
  callback: Callback | undefined;
  #resolve: ((value: unknown) => void) | undefined;
  #reject: ((error: unknown) => void) | undefined;

  get submittedJob(): undefined {
    return undefined;
  }

  protected get scheduler(): Scheduler | undefined {
    return this.callback?.scheduler;
  }

  takeSettlers(resolve: (value: unknown) => void, reject: (error: unknown) => void): void {
    this.#resolve = resolve;
    this.#reject = reject;
  }

  targets(): RuleScope[] {
    const { scope } = this.callback!;
    return scope.state === 'ended' ? [] : [scope];
  }

  /** A callback that has started goes on. */
  refuse(error: DeadlockError): void {
    const { callback } = this;
    if (callback) coordinationOf(callback.scheduler).scopes.refuse(callback.scope, error);
    this.settle(true, error);
  }

  settle(hasFailed: boolean, outcome: unknown): void {
    const how = hasFailed ? this.#reject : this.#resolve;
    this.close();
    this.callback = this.#resolve = this.#reject = undefined;
    how?.(outcome);
  }
}

/** Takes the callback of such a call from its request to its end. Bound methods are half the size of closures. */
class Callback implements ScopeCaller {
  readonly scope: RuleScope;
  readonly monitor: CallbackMonitor;
  readonly #asker: Actor | undefined;
  /** The caller's, for the callback to run in. */
  readonly #context: AsyncContext | undefined = platform.captureContext();

  constructor(
    readonly scheduler: Scheduler,
    private readonly call: CallbackCall,
    asker: Actor | undefined,
    kind: ScopeKind,
    rule: ISchedulingRule,
    readonly fn: ScopeCallback<unknown>,
    private readonly options: WaitOptions,
  ) {
    this.#asker = asker;
    // The context may lead to the asker through callbacks of other managers, which must stay known.
    const inContext = platform.currentOwner();
    const outer = actorBehind(inContext, scheduler) === asker ? inContext : asker?.monitor;
    this.monitor = new CallbackMonitor(scheduler, outer);
    this.scope = new RuleScope(kind, rule, asker, this);
  }

  request(lock: ScopeLine | undefined): void {
    const { scopes } = coordinationOf(this.scheduler);
    try {
      const within = lock ? scopes.lineFor(this.#asker, lock) : lineForRule(scopes, this.#asker, this.scope.rule);
      scopes.request(this.scope, within, lock ? this.options : cancelable(this.options, this.#asker));
    } catch (error) {
      this.refused(error);
    }
  }

  granted(): void {
    const { scheduler, scope, monitor } = this;
    scope.holder = monitor.actor = new Actor(scheduler, monitor, scope);
    coordinationOf(scheduler).backPressure.whenSeated(scope.holder, this.#runSoon.bind(this));
  }

  refused(error: unknown): void {
    this.call.settle(true, error);
  }

  #runSoon(): void {
    soon(this.#run.bind(this));
  }

  #run(): void {
    const { monitor, options } = this;
    platform.countOwners(1);
    let returned: Promise<unknown>;
    try {
      monitor.open(options.monitor ?? this.#asker?.monitor, options.signal);
      returned = this.#context ? this.#context.runInAsyncScope(callAsOwner, undefined, this) : callAsOwner(this);
    } catch (error) {
      return this.#bodyEnded(true, error);
    }
    whenSettled(returned, this.#bodyEnded.bind(this, false), this.#bodyEnded.bind(this, true));
  }

  #bodyEnded(hasFailed: boolean, value: unknown): void {
    const { children } = this.scope.holder!;
    if (children === undefined) return this.#end(hasFailed, value);
    // To a callback's caller, a `Status` is a value like any other.
    const own = hasFailed ? outcomeOfThrow(value) : { result: Status.OK_STATUS, value, thrown: undefined };
    children.outlast(own, (final) => (final === own ? this.#end(hasFailed, value) : this.#end(true, errorFor(final))));
  }

  #end(hasFailed: boolean, outcome: unknown): void {
    const { scheduler, scope, call } = this;
    const coordination = coordinationOf(scheduler);
    coordination.endActor(scope.holder!);
    this.monitor.close();
    // The next holder gets the rule with no microtask between.
    const mustDispatch = coordination.dispatcher.engage();
    coordination.scopes.end(scope);
    platform.countOwners(-1);
    // A caller who has been refused can no longer be told of a failure.
    if (hasFailed && !call.callback) scheduler.errors.reportThrown(outcome, this.#asker?.job);
    else call.settle(hasFailed, outcome);
    if (mustDispatch) coordination.dispatcher.loop();
  }
}

function callAsOwner(callback: Callback): Promise<unknown> {
  return callback.scheduler.trackContext
    ? platform.runOwnedTillScopeEnds(callback.monitor, invoke, callback)
    : invoke(callback);
}

function invoke({ fn, monitor }: Callback): Promise<unknown> {
  // Adopted in here, so that a promise which it returns counts as its wait.
  return NativePromise.resolve(fn(monitor as never));
}

/** Cancelling a job ends its wait for a rule. A job that is cancelled already may still take one, to clean up. */
export function cancelable(options: WaitOptions, asker: Actor | undefined): WaitOptions {
  const { signal, monitor } = options;
  if (asker === undefined) return options;
  if (monitor) return isCleanUp(asker.host, monitor) ? { signal } : options;
  return asker.monitor.isCanceled() ? options : { signal, monitor: asker.monitor };
}

/** Whether `monitor` is that of a job or callback which is cancelled already. It then only tells who is calling. */
function isCleanUp(host: JobHost, monitor: IProgressMonitor | undefined): boolean {
  return monitor !== undefined && actorBehind(SubMonitor.rootOf(monitor), host) !== undefined && monitor.isCanceled();
}
