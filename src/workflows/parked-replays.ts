import { platform } from '#platform';
import type { Backend } from '../queue/backend.js';
import type { Replay } from './replay.js';

const MOST_REPLAYS = 64;
/** The largest size of all parked histories together. The newest replay is kept whatever its size. */
const MOST_CHARACTERS = 4_000_000;
const KEPT_MS = 60_000;

interface Parked {
  readonly replay: Replay;
  readonly clearTimer: () => void;
}

const byBackend = new WeakMap<Backend, ParkedReplays>();

/**
 * Keeps the suspended functions of some workflows that sleep in storage.
 *
 * A workflow with 10,000 children wakes for each child. If it wakes in this process, its function goes on where it was,
 * and only the new entries are read. A replay from the top each time would take quadratic time. Dropping a parked
 * function costs only one such replay.
 */
export class ParkedReplays {
  readonly #byId = new Map<string, Parked>();
  #characters = 0;

  static of(backend: Backend): ParkedReplays {
    const replays = byBackend.get(backend) ?? new ParkedReplays();
    byBackend.set(backend, replays);
    return replays;
  }

  put(id: string, replay: Replay): void {
    this.take(id);
    this.#characters += replay.history.characters;
    for (const oldest of this.#byId.keys()) {
      if (this.#byId.size < MOST_REPLAYS && this.#characters <= MOST_CHARACTERS) break;
      this.take(oldest);
    }
    this.#byId.set(id, { replay, clearTimer: platform.setBackgroundTimer(() => this.take(id), KEPT_MS) });
  }

  take(id: string): Replay | undefined {
    const parked = this.#byId.get(id);
    if (parked === undefined) return undefined;
    this.#byId.delete(id);
    this.#characters -= parked.replay.history.characters;
    parked.clearTimer();
    return parked.replay;
  }
}
