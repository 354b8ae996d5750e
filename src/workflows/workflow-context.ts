import type { OperationCore } from '../operations/operation-core.js';
import type { WorkflowPlace } from '../queue/history/workflow-runner.js';
import { retryOf, timeoutOf } from '../queue/job-description.js';
import type { Replay } from './replay.js';
import { toChild, toSleep, toStep, toWait } from './requests.js';
import type { ChildOptions, StepContext, WaitForOptions, WorkflowContext } from './workflow.js';

/** The third argument of a workflow's function. The context outlasts the run, and so keeps no reference to `place`. */
export function contextFor(replay: Replay, core: OperationCore, place: WorkflowPlace): WorkflowContext {
  const { warnings } = place.backend.settings.scheduler;
  const defaults = { retry: retryOf(core, place.description), timeout: timeoutOf(core, place.description) };
  const context = {
    id: place.id,
    attempt: 1,
    get fencingToken() {
      return replay.driver.fencingToken;
    },
    log: (text: string) => replay.log(text),
    transfer() {},
    step: (name: string, work: (context: StepContext) => unknown, options = {}) =>
      replay.call('step', () => toStep(name, work, options, defaults, warnings)),
    sleep: (name: string, until: number | Date) => replay.call('sleep', () => toSleep(name, until)),
    waitFor: (names: string | readonly string[], options: WaitForOptions = {}) =>
      replay.call('wait', () => toWait(names, options, warnings)),
    child: (name: string, operation: unknown, input?: unknown, options: ChildOptions = {}) =>
      replay.call('child', () => toChild(name, operation, input, options, warnings)),
  };
  // The types of the answers are the caller's word, since they come from storage.
  return Object.freeze(context) as WorkflowContext;
}
