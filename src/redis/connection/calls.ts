import { now } from '../../host/clock.js';
import { afterTurn } from '../../host/event-loop.js';
import { LinkedList, type Linked } from '../../host/linked-list.js';
import type { Alarm, TimerHeap } from '../../host/timer-heap.js';

/**
 * The most calls in flight. If a whole burst went at once, Redis would first idle and then have no time for workers.
 */
const MOST_UNDER_WAY = 250;

export interface Route {
  isReady(): boolean;
  /** The error for a call that Redis has left unanswered. */
  silence(what: string): Error;
  /** The error for a call that Redis has refused. */
  refusal(error: unknown): unknown;
}

interface Call<Result = unknown> extends Linked<Call> {
  stage: 'held' | 'sent' | 'ended';
  readonly madeAt: number;
  describe(): string;
  send(): Promise<Result>;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** The application's calls to Redis. They are sent in order, and fail if Redis answers nothing for too long. */
export class Calls {
  // A `Set` with this much coming and going keeps its old entries alive, which triples the time spent collecting.
  readonly #held = new LinkedList<Call>();
  readonly #sent = new LinkedList<Call>();
  /** How many calls are in flight, including those that have timed out, since the connection still holds them. */
  #underWay = 0;
  #isHolding = false;
  #lastAnswerAt = -Infinity;
  #alarm: Alarm | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(
    private readonly route: Route,
    private readonly timers: TimerHeap,
    private readonly timeout: number,
  ) {}

  /** Nothing is sent while Redis is known to be out of reach, so a call that fails then does not take effect later. */
  make<Result>(describe: () => string, send: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      // Nothing leaves before this process yields, so the time that it takes to make a burst is not Redis's silence.
      if (!this.#oldest) process.nextTick(this.noteAnswer);
      const madeAt = now();
      this.#held.add({ stage: 'held', madeAt, describe, send, resolve, reject, previous: undefined, next: undefined });
      this.#alarm ??= this.timers.set(this.timeout, this.#onAlarm);
      this.sendHeld();
    });
  }

  sendHeld(): void {
    this.#isHolding &&= this.#underWay > 0;
    if (this.#isHolding) return;
    while (this.#held.first && this.#underWay < MOST_UNDER_WAY && this.route.isReady()) this.#send(this.#held.first);
  }

  /** The client is about to send some calls again, and later ones must not overtake them. */
  holdUntilAnswered(): void {
    this.#isHolding = true;
  }

  /** For a call of several steps, after each but the last. */
  readonly noteAnswer = (): void => void (this.#lastAnswerAt = now());

  async whenEmpty(): Promise<void> {
    if (this.#oldest) await new Promise<void>((resolve) => (this.#onEmpty = resolve));
  }

  /** How much longer the calls made up to `time` will wait for the next answer, or 0 if they have all ended. */
  patienceOfCallsUpTo(time: number): number {
    const call = this.#oldest;
    return call && call.madeAt <= time ? this.#patienceOf(call) : 0;
  }

  failAll(createError: () => Error): void {
    for (let call = this.#oldest; call; call = this.#oldest) this.#end(call).reject(createError());
  }

  get #oldest(): Call | undefined {
    return this.#sent.first ?? this.#held.first;
  }

  #send(call: Call): void {
    this.#held.remove(call);
    this.#sent.add(call);
    call.stage = 'sent';
    this.#underWay++;
    call.send().then(
      (result) => this.#answered(call).resolve(result),
      (error) => this.#answered(call).reject(this.route.refusal(error)),
    );
  }

  #answered(call: Call): Call {
    this.noteAnswer();
    this.#underWay--;
    this.sendHeld();
    return this.#end(call);
  }

  #end(call: Call): Call {
    if (call.stage === 'ended') return call;
    (call.stage === 'held' ? this.#held : this.#sent).remove(call);
    call.stage = 'ended';
    if (this.#oldest) return call;
    this.timers.clear(this.#alarm);
    this.#alarm = undefined;
    this.#onEmpty?.();
    return call;
  }

  // If this process was the slow one, an answer is waiting to be read.
  readonly #onAlarm = (): void => afterTurn(() => this.#failOverdue());

  /** Counts from the last answer to any call, so that a long burst does not time out while Redis works through it. */
  #patienceOf(call: Call): number {
    return Math.max(call.madeAt, this.#lastAnswerAt) + this.timeout - now();
  }

  #failOverdue(): void {
    for (let call = this.#oldest; call; call = this.#oldest) {
      const left = this.#patienceOf(call);
      if (left > 0) {
        this.timers.clear(this.#alarm);
        this.#alarm = this.timers.set(left, this.#onAlarm);
        return;
      }
      const effect = call.stage === 'held' ? 'Nothing was sent' : 'It may yet take effect';
      const what = `${call.describe()} got no answer from Redis in ${this.timeout} ms. ${effect}`;
      this.#end(call).reject(this.route.silence(what));
    }
  }
}
