import { checkFunction, checkNumber, checkObject } from '../host/arguments.js';
import { isolate } from '../host/isolation.js';
import { KnownOptions } from '../host/known-options.js';
import type { JobManager } from '../jobs/api/job-manager.js';
import { announceJobs, announceResults, toNotification, type AnnouncedJob, type Audience } from './announcements.js';
import { isProgressSource } from './check-source.js';
import {
  checkActions,
  checkNotification,
  checkTypes,
  NOTIFICATION_FIELDS,
  NOTIFICATION_TYPES,
  type JobNotification,
  type NotificationAction,
  type NotificationInput,
  type NotificationType,
  type PastNotification,
} from './notification.js';
import type { ProgressSource } from './snapshot.js';
import { Subscribers } from './subscribers.js';
import { defaultManager, WatchedManager } from './watched-jobs.js';

/** Past this many, the oldest is dismissed, so that a program in which nobody dismisses does not fill up. */
const MOST_OPEN = 100;
/** A notification that stands for more failures than this stays until it is dismissed. */
const MOST_TOPICS = 1000;

/** Options of a `NotificationService`. */
export interface NotificationServiceOptions {
  /** The kinds that are shown. Default: all. */
  readonly types?: readonly NotificationType[] | undefined;
  /** Gives the buttons for the notification about a job, such as Retry. */
  readonly actionsFor?: ((ended: AnnouncedJob) => readonly NotificationAction[] | undefined) | undefined;
  /** How many notifications `getHistory` remembers. Default: 100. */
  readonly maxHistory?: number | undefined;
}

const SERVICE_OPTIONS = /* @__PURE__ */ new KnownOptions<NotificationServiceOptions>('NotificationService', {
  types: true,
  actionsFor: true,
  maxHistory: true,
});

/** Takes notifications to whatever shows them, on the UI executor. Its methods are bound. */
export class NotificationService {
  readonly #manager: WatchedManager;
  readonly #onShown: Subscribers<JobNotification>;
  readonly #onDismissed: Subscribers<JobNotification>;
  readonly #actionsFor: NotificationServiceOptions['actionsFor'];
  readonly #unwatch: (() => void) | undefined;
  /** By type, title, message and link, and for a job's notification with buttons also by the job. */
  readonly #open = new Map<string, JobNotification>();
  /** The topics of the failures that an open notification stands for, by its key. `undefined` is never outdated. */
  readonly #topics = new Map<string, Set<number | undefined>>();
  /** The changes that subscribers have yet to hear of, by id. */
  #outbox = new Map<string, { notification: JobNotification; to: Subscribers<JobNotification> }>();
  #deliveryIsPlanned = false;
  readonly #maxHistory: number;
  /** By id. */
  readonly #history = new Map<string, PastNotification>();
  #historySnapshot: readonly PastNotification[] | undefined;
  #snapshot: readonly JobNotification[] = Object.freeze([]);
  #types: ReadonlySet<NotificationType>;
  #nextId = 1;
  #disposed = false;

  /**
   * With a manager or a model as `source`, it announces failed jobs and finished user jobs.
   * Unless that is a manager, it uses the UI executor of `Job.getJobManager()`.
   */
  constructor(source?: JobManager | ProgressSource, options: NotificationServiceOptions = {}) {
    checkObject('options', options);
    const { types = NOTIFICATION_TYPES, actionsFor, maxHistory = 100 } = options;
    const isCount = (n: number): boolean => Number.isInteger(n) && n >= 0;
    this.#maxHistory = checkNumber('maxHistory', maxHistory, 'a whole number from 0 up', isCount);
    if (actionsFor !== undefined) checkFunction('actionsFor', actionsFor);
    this.#types = checkTypes(types);
    this.#actionsFor = actionsFor;
    const isModel = isProgressSource(source);
    this.#manager = new WatchedManager(isModel || source === undefined ? defaultManager() : source);
    SERVICE_OPTIONS.check(options, this.#manager.warnings);
    this.#onShown = new Subscribers(this.#manager.report);
    this.#onDismissed = new Subscribers(this.#manager.report);
    const audience: Audience = {
      announce: (ended, topic) => this.#announce(ended, topic),
      withdraw: (topic) => this.#withdraw(topic),
    };
    if (isModel) this.#unwatch = announceResults(source, audience);
    else if (source) this.#unwatch = announceJobs(this.#manager, audience);
  }

  /** Shows a notification, or counts it as a repeat of an open one. Returns its id, unless its type is left out. */
  readonly show = (notification: NotificationInput): string | undefined => this.#show(notification, undefined);

  /** Closes a notification. An unknown id is ignored. */
  readonly dismiss = (id: string): void => {
    for (const [key, notification] of this.#open) {
      if (notification.id === id) return this.#close(key, notification);
    }
  };

  /** Calls `onShown` for each new or repeated notification, and `onDismissed` when one closes. Returns its undo. */
  readonly subscribe = (
    onShown: (notification: JobNotification) => unknown,
    onDismissed: (notification: JobNotification) => unknown = () => {},
  ): (() => void) => {
    checkFunction('onDismissed', onDismissed);
    const subscriptions = [this.#onShown.add(onShown), this.#onDismissed.add(onDismissed)];
    return () => subscriptions.forEach((unsubscribe) => unsubscribe());
  };

  /** The open notifications as subscribers know them, oldest first. The same array until something changes. */
  readonly getSnapshot = (): readonly JobNotification[] => this.#snapshot;

  /** The latest notifications, open or not, oldest first. */
  readonly getHistory = (): readonly PastNotification[] =>
    (this.#historySnapshot ??= Object.freeze([...this.#history.values()]));

  /** Empties the history. Open notifications stay open. */
  readonly clearHistory = (): void => {
    this.#history.clear();
    this.#historySnapshot = undefined;
  };

  /** Chooses the kinds that are shown from now on. */
  readonly setTypes = (types: readonly NotificationType[]): void => {
    this.#types = checkTypes(types);
  };

  /** Stops announcing jobs, and closes all notifications. */
  readonly dispose = (): void => {
    this.#disposed = true;
    this.#unwatch?.();
    for (const [key, notification] of this.#open) this.#close(key, notification);
  };

  #announce(ended: AnnouncedJob, topic: number | undefined): void {
    const actions = isolate(() => checkActions(this.#actionsFor?.(ended) ?? []), this.#manager.report);
    this.#show(
      { ...toNotification(ended), actions },
      topic,
      actions?.length ? (topic ?? ended.id ?? this.#nextId) : undefined,
    );
  }

  /** A notification that stands for several failures closes with the last of them. */
  #withdraw(topic: number): void {
    for (const [key, notification] of this.#open) {
      const topics = this.#topics.get(key);
      if (topics?.delete(topic) && topics.size === 0) this.#close(key, notification);
    }
  }

  /** Notifications of different owners are no repeats, since a button acts on one job. */
  #show(notification: NotificationInput, topic: number | undefined, owner?: number | string): string | undefined {
    NOTIFICATION_FIELDS.check(notification, this.#manager.warnings);
    const checked = checkNotification(notification);
    if (this.#disposed || !this.#types.has(checked.type)) return undefined;
    const key = JSON.stringify([checked.type, checked.title, checked.message, checked.link, owner]);
    const { id = `notification-${this.#nextId++}`, count = 0 } = this.#open.get(key) ?? {};
    const shown = Object.freeze({ ...checked, id, count: count + 1 });
    this.#open.set(key, shown);
    const topics = this.#topics.get(key) ?? new Set<number | undefined>();
    this.#topics.set(key, topics.add(topics.size < MOST_TOPICS ? topic : undefined));
    this.#remember(shown);
    this.#queue(shown, this.#onShown);
    return id;
  }

  #remember(shown: JobNotification): void {
    // A repeat moves to the end.
    this.#history.delete(shown.id);
    this.#history.set(shown.id, Object.freeze({ ...shown, time: Date.now() }));
    if (this.#history.size > this.#maxHistory) this.#history.delete(this.#history.keys().next().value!);
    this.#historySnapshot = undefined;
  }

  #close(key: string, notification: JobNotification): void {
    this.#open.delete(key);
    this.#topics.delete(key);
    this.#queue(notification, this.#onDismissed);
  }

  #queue(notification: JobNotification, to: Subscribers<JobNotification>): void {
    this.#outbox.set(notification.id, { notification, to });
    if (this.#deliveryIsPlanned) return;
    this.#deliveryIsPlanned = true;
    this.#manager.post(this.#deliver, () => (this.#deliveryIsPlanned = false));
  }

  readonly #deliver = (): void => {
    const changes = this.#outbox;
    this.#outbox = new Map();
    this.#deliveryIsPlanned = false;
    for (const [key, oldest] of this.#open) {
      if (this.#open.size <= MOST_OPEN) break;
      this.#close(key, oldest);
    }
    this.#snapshot = Object.freeze([...this.#open.values()]);
    for (const { notification, to } of changes.values()) to.send(notification);
  };
}
