import { EMPTY_SNAPSHOT, type ProgressSnapshot } from './snapshot.js';
import { Subscribers } from './subscribers.js';

/** The latest snapshot, and those who follow it. */
export class SnapshotStore {
  #snapshot = EMPTY_SNAPSHOT;
  readonly #subscribers: Subscribers<ProgressSnapshot>;

  constructor(onFailure: (error: unknown) => void) {
    this.#subscribers = new Subscribers(onFailure);
  }

  readonly getSnapshot = (): ProgressSnapshot => this.#snapshot;

  readonly subscribe = (listener: (snapshot: ProgressSnapshot) => unknown): (() => void) =>
    this.#subscribers.add(listener);

  publish(snapshot: ProgressSnapshot): void {
    if (snapshot === this.#snapshot) return;
    this.#snapshot = snapshot;
    this.#subscribers.send(snapshot);
  }
}
