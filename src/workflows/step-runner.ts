import { quote } from '../host/arguments.js';
import { NEVER_RAN } from '../jobs/values/outcome.js';
import { OperationCanceledError } from '../progress/errors.js';
import { Status } from '../progress/status.js';
import type { WorkflowPlace } from '../queue/history/workflow-runner.js';
import { checkStorable } from '../queue/json-data.js';
import { packForStorage } from '../queue/stored-outcome.js';
import type { HistoryWriter } from './history-writer.js';
import type { OpenCall } from './open-calls.js';
import type { Replay } from './replay.js';
import type { StepRequest } from './requests.js';
import { RunningStep, type StepEnd } from './running-step.js';

/** Runs the steps of one run of a workflow, and stores how each attempt has ended. */
export class StepRunner {
  readonly #running = new Map<OpenCall, RunningStep>();
  #stores: 'all' | 'successes' | 'nothing' = 'all';

  constructor(
    private readonly place: WorkflowPlace,
    private readonly writer: HistoryWriter,
    private readonly stepEnded: () => void,
  ) {}

  /** How many steps are running. */
  get size(): number {
    return this.#running.size;
  }

  /** For a step whose attempt has begun in the history. */
  run(call: OpenCall, replay: Replay): void {
    const { calls, history } = replay;
    const { attempts, dueAt } = history.calls.get(call.id)!;
    const wasCutOff = !call.isFresh && dueAt === undefined;
    calls.markBusy(call);
    call.isFresh = false;
    if (call.isAborted && !wasCutOff)
      return this.writer.add({ type: 'result', call: call.id, outcome: packForStorage(NEVER_RAN) });
    const step = new RunningStep(call.request as StepRequest, attempts, history.seed!, this.place);
    // A crash has cut the step off, perhaps after its work was done. If the step gives its value now, the workflow can
    // undo that work.
    if (call.isAborted) step.abort(replay.monitor.signal.reason);
    this.#running.set(call, step);
    void step.perform().then((end) => {
      this.#running.delete(call);
      this.#store(call, end, replay);
      this.stepEnded();
    });
  }

  abort(call: OpenCall, reason: unknown): void {
    this.#running.get(call)?.abort(reason);
  }

  /** The workflow's function has ended. A step that fails from now on is not stored, so a retry runs it again. */
  cutOff(): void {
    this.#stores = 'successes';
    this.#abortAll(new OperationCanceledError('The workflow has ended'));
  }

  /** The worker has to let go of the workflow. */
  interrupt(reason: unknown): void {
    this.#stores = 'nothing';
    this.#abortAll(reason);
  }

  #abortAll(reason: unknown): void {
    for (const step of this.#running.values()) step.abort(reason);
  }

  #store({ id, request }: OpenCall, { outcome, delay }: StepEnd, replay: Replay): void {
    if (this.#stores === 'nothing') return;
    if (this.#stores === 'successes' && outcome.result.matches(Status.ERROR | Status.CANCEL)) return;
    try {
      checkStorable(`The value of step ${quote(request.name)}`, outcome.value);
    } catch (error) {
      return replay.fail(error);
    }
    const packed = packForStorage(outcome);
    if (delay === undefined) this.writer.add({ type: 'result', call: id, outcome: packed });
    else this.writer.add({ type: 'attempt', call: id, outcome: packed, dueAt: Date.now() + delay });
  }
}
