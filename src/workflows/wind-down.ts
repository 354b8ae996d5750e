import { quote } from '../host/arguments.js';
import type { Outcome } from '../jobs/values/outcome.js';
import { reenact } from '../operations/packed-outcome.js';
import { Status } from '../progress/status.js';
import type { WorkflowExit } from '../queue/history/workflow-runner.js';
import { checkStorable } from '../queue/json-data.js';
import { packForStorage } from '../queue/stored-outcome.js';
import type { HistoryWriter } from './history-writer.js';
import type { Ending, Replay } from './replay.js';
import type { StepRunner } from './step-runner.js';

/** Stops and awaits the steps and children that are left once the function has ended, in this run or an earlier one. */
export class WindDown {
  /** Set if the function has ended in this run. Unlike the stored ending, this has the error as it was thrown. */
  readonly #ownEnding: Ending | undefined;

  constructor(
    private readonly replay: Replay,
    private readonly steps: StepRunner,
    private readonly writer: HistoryWriter,
    operation: string,
  ) {
    steps.cutOff();
    if (replay.history.end || !replay.ending) return;
    this.#ownEnding = replay.ending = checkValue(replay.ending, operation);
    if (!this.#ownEnding.isFault) this.#storeEnd(this.#ownEnding.outcome);
  }

  /** Gives `busy` while a step or a write is under way, and `sleep` if only children are left. */
  advance(): WorkflowExit | 'busy' | 'sleep' {
    const { replay, writer } = this;
    const { history } = replay;
    if (!writer.isIdle) return 'busy';
    const times = history.cancels.length > 1 ? 2 : 1;
    const leavesChildren = !history.end && replay.ending?.isFault === true;
    if (!leavesChildren && replay.leftChildrenCanceled < times) {
      replay.leftChildrenCanceled = times;
      for (const id of history.unfinishedChildren.keys()) writer.cancelChild({ id, times });
    }
    if (this.steps.size > 0 || !writer.isIdle) return 'busy';
    if (!leavesChildren && history.unfinishedChildren.size > 0) return 'sleep';
    const own = this.#ownEnding;
    return { kind: 'end', finish: own ? () => finishAs(own) : () => reenact(history.end!.outcome) };
  }

  /** A success with no child left needs no entry, since the job ends at once and is never retried. */
  #storeEnd(outcome: Outcome): void {
    const { history, blame } = this.replay;
    const hasChildrenLeft = history.unfinishedChildren.size > 0 || !this.writer.isIdle;
    if (!hasChildrenLeft && !outcome.result.matches(Status.ERROR | Status.CANCEL)) return;
    const { refusal, ...kept } = blame.planRetry(outcome);
    this.writer.add({ type: 'end', outcome: packForStorage(outcome), ...kept }, { retryRefusal: refusal });
  }
}

/** A value that cannot be stored is a fault of the code. */
function checkValue(ending: Ending, operation: string): Ending {
  try {
    if (!ending.isFault) checkStorable(`The value of workflow ${quote(operation)}`, ending.outcome.value);
    return ending;
  } catch (error) {
    return { error, isFault: true };
  }
}

function finishAs(ending: Ending): unknown {
  if (ending.isFault) throw ending.error;
  const { result, value, thrown }: Outcome = ending.outcome;
  if (result.severity === Status.ERROR && thrown) throw thrown.error;
  return result === Status.OK_STATUS ? value : result;
}
