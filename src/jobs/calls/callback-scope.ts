import { platform } from '#platform';
import { checkFunction } from '../../host/arguments.js';
import { NativePromise } from '../../host/native-promise.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { checkRule, type ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { Scheduler } from '../core/scheduler.js';
import { checkWaitOptions, type WaitOptions } from '../values/wait-options.js';
import { Actor, actorBehind, RuleScope, type ScopeLine } from '../waits/actor.js';
import { findActor } from '../waits/caller.js';
import { coordinationOf } from '../waits/coordination.js';
import { watchedPromise } from '../waits/watched-call.js';
import { CallbackMonitor } from './callback-monitor.js';

export type ScopeCallback<Result> = (monitor: IProgressMonitor) => Result;

/** Runs `fn` while holding `rule`: in the manager's line, or in that of `lock`. */
export function runInScope<Result>(
  scheduler: Scheduler,
  rule: ISchedulingRule,
  fn: ScopeCallback<Result>,
  options: WaitOptions,
  lock?: ScopeLine,
): Promise<Awaited<Result>> {
  return watchedPromise(scheduler, options?.monitor, (resolve, reject) => {
    checkRule('rule', rule);
    checkFunction('fn', fn);
    checkWaitOptions(options, scheduler.warnings);
    const coordination = coordinationOf(scheduler);
    const { scopes } = coordination;
    const asker = findActor(scheduler, options.monitor);
    // The context may lead to the asker through callbacks of other managers, which must stay known.
    const inContext = platform.currentOwner();
    const monitor = new CallbackMonitor(
      scheduler,
      actorBehind(inContext, scheduler) === asker ? inContext : asker?.monitor,
    );
    let rejectOutcome = reject;

    const runCallback = async (): Promise<Awaited<Result>> => {
      try {
        monitor.open(options.monitor ?? asker?.monitor, options.signal);
        return await fn(monitor);
      } finally {
        coordination.endActor(scope.holder!);
        monitor.close();
        scopes.end(scope);
        platform.countOwners(-1);
      }
    };
    let start = (): void => {};
    const runWhenGranted = async (): Promise<void> => {
      // This `await` keeps the caller's async context for the callback.
      await new NativePromise<void>((granted) => (start = granted));
      platform.countOwners(1);
      try {
        resolve(await (scheduler.trackContext ? platform.runOwnedBy(monitor, runCallback, undefined) : runCallback()));
      } catch (error) {
        rejectOutcome(error);
      }
    };
    void runWhenGranted();

    const scope: RuleScope = new RuleScope(lock ? 'withLock' : 'withRule', rule, asker, {
      granted() {
        scope.holder = monitor.actor = new Actor(scheduler, monitor, scope);
        coordination.backPressure.whenSeated(scope.holder, start);
      },
      refused: reject,
    });
    scopes.request(scope, scopes.lineFor(asker, lock ?? scopes.line), lock ? options : cancelable(options, asker));
    return {
      targets: () => (scope.state === 'ended' ? [] : [scope]),
      refuse(error) {
        scopes.refuse(scope, error);
        reject(error);
        // A callback that has started goes on, and its caller can no longer be told of a failure.
        rejectOutcome = (failure) => scheduler.errors.reportThrown(failure, asker?.job);
      },
    };
  });
}

/** Cancelling a job ends its wait for a rule. A job that is cancelled already may still take one, to clean up. */
export function cancelable(options: WaitOptions, asker: Actor | undefined): WaitOptions {
  if (options.monitor || !asker || asker.monitor.isCanceled()) return options;
  return { signal: options.signal, monitor: asker.monitor };
}
