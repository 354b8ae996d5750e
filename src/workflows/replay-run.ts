import { randomUUID } from 'node:crypto';
import { NativePromise } from '../host/native-promise.js';
import type { Alarm } from '../host/timer-heap.js';
import type { OperationCore } from '../operations/operation-core.js';
import type { UntimedEntry } from '../queue/history/entries.js';
import type { HistoryPage } from '../queue/history/history-storage.js';
import type { WorkflowExit, WorkflowPlace, WorkflowRun } from '../queue/history/workflow-runner.js';
import { newJobId } from '../queue/job-id.js';
import { storeTraced } from '../queue/new-job.js';
import { childIdTaken, MOST_HISTORY_CHARACTERS, tooLarge } from './faults.js';
import { HistoryWriter, type ChildToAdd, type WriterListener } from './history-writer.js';
import type { OpenCall } from './open-calls.js';
import { ParkedReplays } from './parked-replays.js';
import { Replay, type Driver } from './replay.js';
import type { ChildRequest } from './requests.js';
import { describeSleep } from './sleep-note.js';
import { abandon, putToSleep } from './sleeping-driver.js';
import { StepRunner } from './step-runner.js';
import { whenIdle } from './when-idle.js';
import { WindDown } from './wind-down.js';
import { contextFor } from './workflow-context.js';

/** Timers stand still while the machine sleeps, so the wall clock is looked at this often. */
const LONGEST_NAP_MS = 60_000;

/**
 * Drives a replay for as long as its workflow has a worker. The run first gives the function all stored answers, and
 * only then begins new calls and runs steps. So nothing starts that a stored cancel would have stopped.
 */
export class ReplayRun implements WorkflowRun, Driver, WriterListener {
  #resolveExit: (exit: WorkflowExit) => void = () => {};
  readonly exit = new NativePromise<WorkflowExit>((resolve) => (this.#resolveExit = resolve));
  readonly fencingToken: number;
  readonly #writer: HistoryWriter;
  readonly #steps: StepRunner;
  /** The children whose write has been answered, and whose entries may be on a later page. */
  readonly #sentChildren: ChildToAdd[] = [];
  readonly #childIds = new WeakMap<OpenCall, string>();
  #replay: Replay;
  /** The replay was parked, and the history may have been forgotten since. */
  #isUnconfirmed: boolean;
  #isBehind = true;
  #isPlanned = false;
  #isInterrupted = false;
  #hasLeft = false;
  #windDown: WindDown | undefined;
  #isReporting = false;
  #linesStored = 0;
  #alarm: Alarm | undefined;

  constructor(
    private readonly core: OperationCore,
    private readonly place: WorkflowPlace,
  ) {
    this.fencingToken = place.fencingToken;
    const parked = ParkedReplays.of(place.backend).take(place.id);
    this.#isUnconfirmed = parked !== undefined;
    this.#replay = parked ?? new Replay(this);
    this.#replay.driver = this;
    this.#writer = new HistoryWriter(place.history, this);
    this.#steps = new StepRunner(place, this.#writer, () => this.#plan());
    this.#writer.add({ type: 'start', seed: randomUUID() }, { name: 'start' });
    this.#writer.flush();
  }

  /** The index from which to read. A parked replay reads its last entry again, to see that the history is the same. */
  get known(): number {
    return this.#replay.history.length - Number(this.#isUnconfirmed);
  }

  answered({ entries, length }: HistoryPage, children: readonly ChildToAdd[]): void {
    if (this.#isInterrupted) return;
    const { history, hasStarted } = this.#replay;
    const { retries } = history;
    if (this.#isUnconfirmed && entries[0] !== history.lastJson) return this.#replayFromTop();
    for (const json of entries.slice(Number(this.#isUnconfirmed))) history.add(json);
    this.#isUnconfirmed = false;
    if (hasStarted && history.retries > retries) return this.#replayFromTop();
    this.#sentChildren.push(...children);
    this.#isBehind = history.length < length;
    if (this.#isBehind) this.#writer.read();
    this.#plan();
  }

  refused(error: unknown): void {
    this.#replay.fail(error);
  }

  fenced(): void {
    this.interrupt(undefined);
  }

  noteHistory(): void {
    this.#writer.read();
    this.#plan();
  }

  interrupt(reason: unknown): void {
    if (this.#isInterrupted || this.#hasLeft) return;
    this.#isInterrupted = true;
    abandon(this.#replay);
    this.#steps.interrupt(reason);
    this.#plan();
  }

  functionMoved(): void {
    this.#plan();
  }

  write(entry: UntimedEntry): void {
    this.#writer.add(entry);
  }

  abort(call: OpenCall, reason: unknown): void {
    const stored = this.#replay.history.calls.get(call.id);
    if (call.request.kind === 'step') return this.#steps.abort(call, reason);
    const id = stored?.childId ?? this.#childIds.get(call);
    if (id !== undefined && !stored?.answer) this.#writer.cancelChild({ id, times: 1 });
  }

  askedForCancel(): void {
    this.place.run.record.host.cancel(this.place.run.record);
  }

  log(text: string): void {
    this.place.log(text);
  }

  #replayFromTop(): void {
    abandon(this.#replay);
    this.#replay = new Replay(this);
    this.#isUnconfirmed = false;
    this.noteHistory();
  }

  #plan(): void {
    if (this.#isPlanned) return;
    this.#isPlanned = true;
    whenIdle(() => {
      this.#isPlanned = false;
      if (this.#hasLeft) return;
      if (this.#isInterrupted) return this.#steps.size === 0 ? this.#leave({ kind: 'handBack' }) : undefined;
      if (!this.#isBehind) this.#advance();
      this.#writer.flush();
    });
  }

  #advance(): void {
    const replay = this.#replay;
    if (!this.#isReporting) replay.monitor.reportTo(this.place.run.monitor);
    this.#isReporting = true;
    for (const { call, name, id } of this.#sentChildren.splice(0)) {
      if (!replay.history.calls.has(call)) replay.fail(childIdTaken(name, id));
    }
    if (replay.ending || replay.history.end) return this.#end();
    if (!replay.hasStarted) return this.#startFunction();
    const next = replay.giveNext();
    if (next === 'given') this.#plan();
    if (next !== 'nothing') return;

    this.#storeLogCount();
    this.#beginCalls();
    if (replay.ending) return;
    if (this.#steps.size > 0 || !this.#writer.isIdle) return this.#setAlarm();
    const { byId, toBegin, toRun, timers } = replay.calls;
    // With no open call, the function awaits something of its own.
    if (byId.size === 0) return;
    if (toBegin.size + toRun.size > 0) this.#leave({ kind: 'handBack' });
    else this.#sleep(timers.peek()?.time);
  }

  #startFunction(): void {
    const { core, place } = this;
    const replay = this.#replay;
    const context = contextFor(replay, core, place);
    place.run.enter(() => replay.start(() => core.run(place.description.input, replay.monitor, context)));
    this.#plan();
  }

  #storeLogCount(): void {
    const { linesLogged: lines, history } = this.#replay;
    if (lines <= Math.max(history.linesLogged, this.#linesStored)) return;
    this.#linesStored = lines;
    this.write({ type: 'logged', lines });
  }

  #beginCalls(): void {
    const { calls, history } = this.#replay;
    const startsSteps = !this.place.isClosing();
    for (let timer; (timer = calls.timers.peek()) && timer.time <= Date.now();) {
      const { call } = timer;
      calls.markBusy(call);
      if (call.request.kind === 'step') calls.toBegin.add(call);
      else this.write({ type: 'due', call: call.id });
    }
    if (calls.toBegin.size > 0 && history.characters > MOST_HISTORY_CHARACTERS)
      return this.#replay.fail(tooLarge('size'));
    for (const call of calls.toBegin) if (startsSteps || call.request.kind !== 'step') this.#begin(call);
    // A step may call into the workflow as it starts, which is a fault.
    for (const call of calls.toRun) if (startsSteps && !this.#replay.ending) this.#steps.run(call, this.#replay);
  }

  #begin(call: OpenCall): void {
    const { request } = call;
    this.#replay.calls.markBusy(call);
    if (request.kind === 'child') return this.#addChild(call, request);
    const { kind, name } = request;
    call.isFresh = true;
    this.write({ type: 'begin', call: call.id, kind, name, dueAt: kind === 'step' ? undefined : request.dueAt });
  }

  #addChild(call: OpenCall, { name, job, delay, id: givenId }: ChildRequest): void {
    const id = givenId ?? this.#replay.history.earlierChildIds.get(call.id) ?? newJobId();
    const { backend, run } = this.place;
    const traced = run.enter(() => storeTraced(backend, 'workflow', { id, job }, (withTrace) => withTrace));
    this.#childIds.set(call, id);
    this.#writer.addChild({ call: call.id, name, id, delay, job: traced });
  }

  #setAlarm(): void {
    const { timers } = this.place.run.record.host;
    const dueAt = this.#replay.calls.timers.peek()?.time;
    timers.clear(this.#alarm);
    if (dueAt !== undefined) this.#alarm = timers.set(Math.min(dueAt - Date.now(), LONGEST_NAP_MS), () => this.#plan());
  }

  #end(): void {
    if (this.#windDown === undefined) {
      if (!this.#replay.history.end) this.#storeLogCount();
      this.#windDown = new WindDown(this.#replay, this.#steps, this.#writer, this.core.id);
    }
    const next = this.#windDown.advance();
    if (next === 'sleep') this.#sleep(undefined);
    else if (next !== 'busy') this.#leave(next);
  }

  #sleep(until: number | undefined): void {
    const replay = this.#replay;
    this.#leave({ kind: 'sleep', until, seen: replay.history.length, note: describeSleep(replay) });
  }

  #leave(exit: WorkflowExit): void {
    const { backend, id, run } = this.place;
    this.#hasLeft = true;
    run.record.host.timers.clear(this.#alarm);
    if (exit.kind === 'sleep') putToSleep(this.#replay, backend, id, this.core.id);
    else abandon(this.#replay);
    this.#resolveExit(exit);
  }
}
