import type { Change } from '../tables/change-queue.js';
import type { SettingsTable } from '../tables/settings-table.js';

const BLOCK = 1_000_000;

/** Numbers that only grow. A power cut can undo a start, so they are reserved in blocks, with a write that it cannot. */
export class FencingTokens {
  #next = 0;
  #ceiling = 0;

  constructor(private readonly stored: SettingsTable) {}

  /** For when this store begins to serve. Until then another may be giving out tokens. */
  start(): void {
    this.#ceiling = this.stored.get('tokenCeiling');
    // By the clock, they also go on growing in a new file or one from a backup.
    this.#next = Math.max(this.#ceiling, Date.now() * 1000);
  }

  /** If there is a `change`, it must be written before the token is used. */
  next(): { token: number; change: Change | undefined } {
    const token = this.#next++;
    if (token < this.#ceiling) return { token, change: undefined };
    const ceiling = (this.#ceiling = token + BLOCK);
    return { token, change: { apply: () => this.stored.set('tokenCeiling', ceiling) } };
  }
}
