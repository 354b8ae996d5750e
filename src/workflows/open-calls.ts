import { OrderedQueue } from '../host/ordered-queue.js';
import {
  History,
  type HistoryListener,
  type Ranked,
  type StoredCall,
  type StoredMessage,
} from '../queue/history/history.js';
import type { Request, WaitRequest } from './requests.js';

/** A call's place in `answers` or in `timers`. */
export interface Place extends Ranked {
  readonly call: OpenCall;
  /** The message that a wait would take. */
  readonly message?: StoredMessage | undefined;
  live: boolean;
}

/** A call whose promise has not settled. */
export class OpenCall {
  /** An entry for the call is on its way to the history, or the call's step is running. */
  isBusy = false;
  /** A cancel has reached the call while it ran. If the call fails, it rejects as cancelled. */
  isAborted = false;
  /** This replay has stored the beginning of the step's attempt, and has not run that attempt yet. */
  isFresh = false;
  answer: Place | undefined;
  timer: Place | undefined;

  constructor(
    readonly id: string,
    readonly request: Request,
    readonly resolve: (value: unknown) => void,
    readonly reject: (error: unknown) => void,
  ) {}
}

/** Sorts the open calls by what the history says: a call has an answer, waits, or has yet to begin or to run. */
export class OpenCalls implements HistoryListener {
  readonly history = new History(this);
  readonly byId = new Map<string, OpenCall>();
  /** The calls that have an answer, by its rank. */
  readonly answers = new OrderedQueue<Place>();
  /** The calls that wait for a time, by that time. */
  readonly timers = new OrderedQueue<Place>();
  /** The calls of which nothing is stored yet. */
  readonly toBegin = new Set<OpenCall>();
  /** The steps whose attempt has begun in the history. */
  readonly toRun = new Set<OpenCall>();
  readonly waitsByName = new Map<string, OpenCall>();

  add(call: OpenCall): void {
    this.byId.set(call.id, call);
    if (call.request.kind === 'wait') for (const name of call.request.names) this.waitsByName.set(name, call);
    this.#sort(call);
  }

  remove(call: OpenCall): void {
    this.byId.delete(call.id);
    if (call.request.kind === 'wait') for (const name of call.request.names) this.waitsByName.delete(name);
    this.#takeOut(call);
  }

  /** The call stays busy until the history has a new entry for it. */
  markBusy(call: OpenCall): void {
    this.#takeOut(call);
    call.isBusy = true;
  }

  callChanged({ id }: StoredCall): void {
    const call = this.byId.get(id);
    if (call === undefined) return;
    call.isBusy = false;
    this.#sort(call);
  }

  messageCame(name: string): void {
    const call = this.waitsByName.get(name);
    if (call) this.#sort(call);
  }

  #sort(call: OpenCall): void {
    this.#takeOut(call);
    const { request } = call;
    const stored = this.history.calls.get(call.id);
    const message = request.kind === 'wait' ? this.#messageFor(request, stored) : undefined;
    const answer = message ?? stored?.answer;
    if (answer) {
      const { rank, sequence, time } = answer;
      this.answers.push((call.answer = { call, rank, sequence, time, message, live: true }));
    } else if (call.isBusy) {
      // The call is sorted again when its entry is in the history.
    } else if (stored === undefined) {
      this.toBegin.add(call);
    } else if (stored.dueAt !== undefined && !call.isAborted) {
      this.timers.push(
        (call.timer = { call, rank: stored.dueAt, sequence: stored.index, time: stored.dueAt, live: true }),
      );
    } else if (request.kind === 'step') {
      this.toRun.add(call);
    }
  }

  /** The first message that came in time for a wait which has taken none yet. */
  #messageFor({ names }: WaitRequest, stored: StoredCall | undefined): StoredMessage | undefined {
    if (stored?.answer?.message) return undefined;
    let first: StoredMessage | undefined;
    for (const name of names) {
      const message = this.history.nextMessage(name);
      if (message && message.rank < (first?.rank ?? Infinity)) first = message;
    }
    if (first === undefined || stored === undefined || first.rank < stored.index) return first;
    const isInTime = first.time <= (stored.dueAt ?? Infinity) && first.rank < (stored.answer?.index ?? Infinity);
    return isInTime ? first : undefined;
  }

  #takeOut(call: OpenCall): void {
    this.toBegin.delete(call);
    this.toRun.delete(call);
    leave(this.answers, call.answer);
    leave(this.timers, call.timer);
    call.answer = call.timer = undefined;
  }
}

function leave(queue: OrderedQueue<Place>, place: Place | undefined): void {
  if (place === undefined) return;
  place.live = false;
  queue.itemLeft();
}
