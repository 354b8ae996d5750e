import { Status } from '../progress/status.js';
import { keyOf, sleepsElsewhere, type WatchedJob } from './watched-jobs.js';

/** Past this many the oldest is forgotten, so that keys which never succeed do not pile up. */
const MOST_PRIMITIVES = 10_000;

/**
 * Numbers the failures of each `share` or `replace` key, since a key cannot cross a port. The failures of one key have
 * one number, their topic, which is outdated when a job with that key succeeds. A job with no key is its own.
 */
export class FailureTopics {
  readonly #byObject = new WeakMap<object, number>();
  readonly #byPrimitive = new Map<unknown, number>();
  #nextTopic = 1;

  /** `onOutdated` is called in the middle of changes. */
  constructor(private readonly onOutdated: (topic: number) => void) {}

  /** To be called for each job that ends, whether or not the view shows it. */
  noteResult(job: WatchedJob, { severity }: Status): void {
    if (this.#nextTopic === 1 || severity === Status.ERROR || severity === Status.CANCEL) return;
    const topic = sleepsElsewhere(job) ? undefined : this.#remove(topicKeyOf(job));
    if (topic !== undefined) this.onOutdated(topic);
  }

  /** To be called for each failure that the view shows. Returns its topic. */
  noteShownFailure(job: WatchedJob): number {
    const key = topicKeyOf(job);
    const topic = this.#remove(key) ?? this.#nextTopic++;
    this.#topicsFor(key).set(key, topic);
    if (this.#byPrimitive.size > MOST_PRIMITIVES) this.#byPrimitive.delete(this.#byPrimitive.keys().next().value);
    return topic;
  }

  #remove(key: unknown): number | undefined {
    const topics = this.#topicsFor(key);
    const topic = topics.get(key);
    if (topic !== undefined) topics.delete(key);
    return topic;
  }

  #topicsFor(key: unknown): TopicsByKey {
    return Object(key) === key ? this.#byObject : this.#byPrimitive;
  }
}

function topicKeyOf(job: WatchedJob): unknown {
  const key = keyOf(job);
  return key === undefined ? job : key;
}

interface TopicsByKey {
  get(key: unknown): number | undefined;
  set(key: unknown, topic: number): void;
  delete(key: unknown): void;
}
