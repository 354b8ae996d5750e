import { Status } from '../progress/status.js';
import { errorOf, failureRoleOf, keyOf, type WatchedJob } from './watched-jobs.js';

/** Past this many the oldest is forgotten, so that keys which never succeed do not pile up. */
const MOST_PRIMITIVES = 10_000;

/** A map that keeps no object alive. */
class TopicMap {
  readonly #byObject = new WeakMap<object, Topic>();
  readonly #byPrimitive = new Map<unknown, Topic>();

  /** The topic of `key`, unless it is outdated. */
  get(key: unknown): Topic | undefined {
    const topic = isObject(key) ? this.#byObject.get(key) : this.#byPrimitive.get(key);
    return topic?.isOutdated ? undefined : topic;
  }

  set(key: unknown, topic: Topic): void {
    if (isObject(key)) return void this.#byObject.set(key, topic);
    this.#byPrimitive.delete(key);
    this.#byPrimitive.set(key, topic);
    if (this.#byPrimitive.size > MOST_PRIMITIVES) this.#byPrimitive.delete(this.#byPrimitive.keys().next().value);
  }
}

interface Topic {
  readonly id: number;
  isOutdated: boolean;
}

/**
 * Knows which failures the end of another job makes old news. Failures that go together have one topic.
 *
 * The failures of a `share` or `replace` key are outdated when a job with that key succeeds. A provisional failure is
 * outdated when another job fails with the same error, and so reports it.
 */
export class FailureTopics {
  readonly #byKey = new TopicMap();
  readonly #byError = new TopicMap();
  #nextId = 1;

  /** `onOutdated` is called in the middle of changes. */
  constructor(private readonly onOutdated: (topic: number) => void) {}

  /** To be called for each job that ends, whether or not the view shows it. */
  noteResult(job: WatchedJob, { severity }: Status): void {
    if (severity === Status.ERROR || severity === Status.CANCEL) return;
    const key = keyOf(job);
    if (key !== undefined) this.#outdate(this.#byKey.get(key));
  }

  /** To be called for each failure that the view shows. Returns its topic, if it can become outdated. */
  noteShownFailure(job: WatchedJob): number | undefined {
    const [key, error, role] = [keyOf(job), errorOf(job), failureRoleOf(job)];
    if (role !== 'kept') this.#outdate(this.#byError.get(error));
    if (key === undefined && role !== 'provisional') return undefined;
    const topic = this.#byKey.get(key) ?? { id: this.#nextId++, isOutdated: false };
    if (key !== undefined) this.#byKey.set(key, topic);
    if (role === 'provisional') this.#byError.set(error, topic);
    return topic.id;
  }

  #outdate(topic: Topic | undefined): void {
    if (topic === undefined) return;
    topic.isOutdated = true;
    this.onOutdated(topic.id);
  }
}

function isObject(value: unknown): value is object {
  return Object(value) === value;
}
