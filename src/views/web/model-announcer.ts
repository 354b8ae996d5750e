import { NotificationService, type NotificationServiceOptions } from '../notification-service.js';
import { SnapshotStore } from '../snapshot-store.js';
import type { ProgressSource } from '../snapshot.js';
import { reportUncaught } from './simulated-dom.js';
import { follow } from './source-element.js';

/**
 * A service for a model that can let go of the model and come back to it.
 * The service watches a copy throughout, so it keeps what is open and announces nothing twice.
 */
export class ModelAnnouncer {
  readonly service: NotificationService;
  readonly #copy = new SnapshotStore(reportUncaught);

  constructor(
    private readonly model: ProgressSource,
    options: NotificationServiceOptions,
  ) {
    const { getSnapshot, subscribe } = this.#copy;
    const ignore = (): void => {};
    this.#copy.publish(model.getSnapshot());
    const copy = { getSnapshot, subscribe, cancel: ignore, dismiss: ignore, dispose: ignore };
    this.service = new NotificationService(copy, options);
  }

  /** Returns a function that lets go of the model. */
  attach(): () => void {
    return follow(this.model, (snapshot) => this.#copy.publish(snapshot));
  }
}
