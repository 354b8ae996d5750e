import { checkDelay, checkPeriod, hasMethod, wrongType } from '../../host/arguments.js';
import { CLOCK_CORRECTION_MS, now, timeToNextBeat } from '../../host/clock.js';
import type { Calendar, Repeat } from '../values/time-options.js';

/** The times of a repeating job. Each method that gives a delay gives `undefined` if there is no such run. */
export interface Series {
  /** The job has been scheduled with `delay`. Gives the delay of the first run. */
  begin(delay: number): number | undefined;
  runStarted?(): void;
  nextDelay(): number | undefined;
  /** For a series that goes by the wall clock: how long the coming run is still away. */
  timeLeft?(): number;
}

export function createSeries(repeat: Repeat): Series {
  if (hasMethod(repeat, 'next')) return new CalendarSeries(repeat as Calendar);
  const { rate, delay } = (repeat ?? {}) as { rate?: number; delay?: number };
  if ((rate === undefined) === (delay === undefined))
    throw wrongType('repeat', '{ rate }, { delay } or cron(…)', repeat);
  if (rate !== undefined) return new RateSeries(checkPeriod('repeat.rate', rate));
  checkDelay('repeat.delay', delay);
  return { begin: (first) => first, nextDelay: () => delay };
}

class RateSeries implements Series {
  #origin = 0;
  #startedAt = 0;

  constructor(private readonly period: number) {}

  begin(delay: number): number {
    this.#origin = now() + delay;
    return delay;
  }

  runStarted(): void {
    this.#startedAt = now();
    // A job that is woken before its first run counts from then.
    this.#origin = Math.min(this.#origin, this.#startedAt);
  }

  nextDelay(): number {
    return timeToNextBeat(this.#origin, this.period, this.#startedAt);
  }
}

class CalendarSeries implements Series {
  /** The latest time that the wall clock has shown. */
  #latest = 0;
  #dueAt = 0;
  #startedAt = 0;

  constructor(private readonly calendar: Calendar) {}

  begin(delay: number): number | undefined {
    this.#latest = Date.now();
    return delay === Infinity ? undefined : this.#aimAfter(this.#latest + delay);
  }

  runStarted(): void {
    this.#startedAt = this.#latest = Math.max(this.#latest, Date.now());
  }

  nextDelay(): number | undefined {
    return this.#aimAfter(this.#startedAt);
  }

  timeLeft(): number {
    const time = Date.now();
    if (time < this.#latest - CLOCK_CORRECTION_MS) return this.begin(0) ?? 0;
    this.#latest = Math.max(this.#latest, time);
    return Math.max(0, this.#dueAt - time);
  }

  #aimAfter(time: number): number | undefined {
    const next = this.calendar.next(new Date(time));
    if (next === undefined) return undefined;
    const isDate = hasMethod(next, 'getTime');
    if (!isDate || !(next.getTime() > time)) {
      throw wrongType("the calendar's next time", 'a date after the one given', isDate ? String(next) : next);
    }
    this.#dueAt = next.getTime();
    return Math.max(0, this.#dueAt - Date.now());
  }
}
