import type { PackedOutcome } from '../../operations/packed-outcome.js';
import { Status } from '../../progress/status.js';
import type { CallKind, End, Entry } from './entries.js';

/**
 * An answer to one of a workflow's calls. The function gets the answer with the lowest rank first, so a race has one
 * winner.
 */
export interface Ranked {
  /** An index in the history. */
  readonly rank: number;
  /** Orders the answers that have the same rank. */
  readonly sequence: number;
  /** When the answer came about, by the wall clock. */
  readonly time: number;
}

export interface StoredMessage extends Ranked {
  readonly name: string;
  readonly value: unknown;
  isTaken: boolean;
}

/** An answer with neither an outcome nor a message means that a sleep is over, or that a wait has timed out. */
export interface Answer extends Ranked {
  /** The index of the entry that gave the answer. */
  readonly index: number;
  readonly outcome?: PackedOutcome;
  readonly message?: StoredMessage;
}

export interface StoredCancel extends Ranked {
  /** The step or child that had begun last before the cancel. */
  readonly lastWork: StoredCall | undefined;
}

/** What the history says of one call. */
export interface StoredCall {
  readonly id: string;
  readonly kind: CallKind;
  readonly name: string;
  readonly index: number;
  readonly startedAt: number;
  readonly childId: string | undefined;
  attempts: number;
  /** When a sleep ends or a wait times out. For a step between attempts, when the next attempt is due. */
  dueAt: number | undefined;
  /** The failure of the latest attempt that another attempt followed. */
  failure: PackedOutcome | undefined;
  answer: Answer | undefined;
}

/** Hears what the entries change, as they are added. */
export interface HistoryListener {
  callChanged(call: StoredCall): void;
  messageCame(name: string): void;
}

const CANCELED: PackedOutcome = { status: { severity: Status.CANCEL, message: Status.CANCEL_STATUS.message } };
const GONE: PackedOutcome = { status: { severity: Status.ERROR, message: 'The child was removed before it ended' } };

export function isFailure({ status }: PackedOutcome): boolean {
  return status !== undefined && status.severity >= Status.ERROR;
}

/** Whether the call rejects. A wait rejects if it has timed out. */
export function hasFailed({ kind, answer }: StoredCall): boolean {
  if (answer === undefined) return false;
  return answer.outcome ? isFailure(answer.outcome) : kind === 'wait' && answer.message === undefined;
}

/** The state of a workflow, as built up from its entries. */
export class History {
  length = 0;
  /** The size of all entries as JSON. */
  characters = 0;
  lastJson: string | undefined;
  seed: string | undefined;
  readonly calls = new Map<string, StoredCall>();
  /** The calls of `child` that have no answer yet, by the ids of their jobs. */
  readonly unfinishedChildren = new Map<string, StoredCall>();
  /** The sleeps that have not ended, and the steps between attempts. */
  readonly sleepers = new Set<StoredCall>();
  /** For each call of `child` that a retry has forgotten, the child's id. The repeated call uses that id again. */
  readonly earlierChildIds = new Map<string, string>();
  readonly cancels: StoredCancel[] = [];
  end: End | undefined;
  retries = 0;
  linesLogged = 0;
  /** The index of the latest entry in which a run has acted on the entries before it. */
  actedAt = -1;
  readonly #messages = new Map<number, StoredMessage>();
  readonly #inboxes = new Map<string, { readonly messages: StoredMessage[]; next: number }>();
  #lastWork: StoredCall | undefined;
  #answers = 0;

  constructor(private readonly listener?: HistoryListener) {}

  add(json: string): void {
    const index = this.length++;
    this.characters += json.length;
    this.lastJson = json;
    this.#apply(JSON.parse(json) as Entry, index);
  }

  /** The oldest message of that name which no wait has taken. */
  nextMessage(name: string): StoredMessage | undefined {
    const inbox = this.#inboxes.get(name);
    while (inbox?.messages[inbox.next]?.isTaken) inbox.next++;
    return inbox?.messages[inbox.next];
  }

  #apply(entry: Entry, index: number): void {
    const { time } = entry;
    if ('call' in entry) return this.#applyToCall(entry, index);
    switch (entry.type) {
      case 'start':
        this.seed ??= entry.seed;
        return;
      case 'message':
        return this.#addMessage({
          rank: index,
          sequence: 0,
          time,
          name: entry.name,
          value: entry.value,
          isTaken: false,
        });
      case 'childEnd': {
        const outcome = entry.outcome ?? (entry.state === 'canceled' ? CANCELED : GONE);
        return this.#answer(this.unfinishedChildren.get(entry.childId), { rank: index, index, time, outcome });
      }
      case 'wakeUp':
        for (const call of this.sleepers) this.#wake(call, index, time);
        return;
      case 'cancel':
        this.cancels.push({ rank: index, sequence: 0, time, lastWork: this.#lastWork });
        return;
      case 'logged':
        this.linesLogged = Math.max(this.linesLogged, entry.lines);
        return;
      case 'end':
        this.end ??= entry;
        return;
      case 'retry':
        return this.#forgetEnding();
    }
  }

  #applyToCall(entry: Extract<Entry, { call: string }>, index: number): void {
    const { time } = entry;
    const call = this.calls.get(entry.call);
    if (entry.type !== 'due') this.actedAt = index;
    if (entry.type === 'begin') return this.#begin(entry, index);
    if (call === undefined) return;
    switch (entry.type) {
      case 'attempt':
        call.failure = entry.outcome;
        call.dueAt = entry.dueAt;
        this.sleepers.add(call);
        return this.listener?.callChanged(call);
      case 'result':
        return this.#answer(call, { rank: index, index, time, outcome: entry.outcome });
      case 'due':
        return this.#answer(call, { rank: (entry.before ?? index) - 0.5, index, time: call.dueAt ?? time });
      case 'take': {
        const message = this.#messages.get(entry.message);
        if (message === undefined || call.answer?.message) return;
        message.isTaken = true;
        // The message was stored while the timeout was on its way, and so wins.
        call.answer = undefined;
        return this.#answer(call, { rank: message.rank, index, time: message.time, message });
      }
    }
  }

  #begin({ call: id, kind, name, dueAt, childId, time }: Extract<Entry, { type: 'begin' }>, index: number): void {
    let call = this.calls.get(id);
    if (call === undefined) {
      call = {
        id,
        kind,
        name,
        index,
        startedAt: time,
        childId,
        attempts: 1,
        dueAt,
        failure: undefined,
        answer: undefined,
      };
      this.calls.set(id, call);
      if (kind === 'sleep') this.sleepers.add(call);
      if (childId !== undefined) this.unfinishedChildren.set(childId, call);
      if (kind === 'step' || kind === 'child') this.#lastWork = call;
    } else if (kind === 'step') {
      call.attempts++;
      call.dueAt = undefined;
      this.sleepers.delete(call);
    }
    this.listener?.callChanged(call);
  }

  #wake(call: StoredCall, index: number, time: number): void {
    if (call.kind === 'sleep') return this.#answer(call, { rank: index, index, time });
    // Due at once. The entry's time would not do, since it is by another machine's clock.
    call.dueAt = 0;
    this.sleepers.delete(call);
    this.listener?.callChanged(call);
  }

  #answer(call: StoredCall | undefined, answer: Omit<Answer, 'sequence'>): void {
    if (call === undefined || call.answer) return;
    call.answer = { sequence: this.#answers++, ...answer };
    this.sleepers.delete(call);
    if (call.childId !== undefined) this.unfinishedChildren.delete(call.childId);
    this.listener?.callChanged(call);
  }

  #addMessage(message: StoredMessage): void {
    this.#messages.set(message.rank, message);
    const inbox = this.#inboxes.get(message.name);
    if (inbox) inbox.messages.push(message);
    else this.#inboxes.set(message.name, { messages: [message], next: 0 });
    this.listener?.messageCame(message.name);
  }

  /** After a fault of the code there is no `end`, and nothing to forget. */
  #forgetEnding(): void {
    const { end } = this;
    this.retries++;
    if (end === undefined) return;
    const kept = new Set(end.keptFailures);
    for (const call of this.calls.values()) {
      const wasCutOff = call.kind === 'step' && call.answer === undefined;
      if (!wasCutOff && (!hasFailed(call) || kept.has(call.id))) continue;
      this.calls.delete(call.id);
      this.sleepers.delete(call);
      if (call.childId !== undefined) this.earlierChildIds.set(call.id, call.childId);
    }
    this.cancels.length = end.keptCancels;
    this.linesLogged = end.keptLines;
    this.end = undefined;
  }
}
