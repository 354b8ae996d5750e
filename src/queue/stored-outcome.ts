import type { Outcome } from '../jobs/values/outcome.js';
import { fieldOf } from '../progress/errors.js';
import type { Room } from '../operations/packed-error.js';
import { packOutcomeInto, type PackedOutcome } from '../operations/packed-outcome.js';
import { checkStorable, MOST_BYTES } from './json-data.js';

/** The most characters of a message, a stack or a name. */
const MOST_CHARACTERS = 32_768;
/** The most levels of statuses and errors within each other. */
const MOST_LEVELS = 100;
/** The JSON around a status, an error or a field, at most. */
const PART_BYTES = 80;
/** For the parts that are under way when the room runs out, and for the notes of what was left out. */
const RESERVE_BYTES = 64 * 1024;
/** Finding that a value does not fit takes milliseconds, so after this many misfits no further object is tried. */
const MOST_MISFITS = 4;

/** An outcome as it is stored. A status is cut to `MOST_BYTES` as JSON, with its errors and its children. */
export function packForStorage(outcome: Outcome): PackedOutcome {
  return packOutcomeInto(outcome, new StoredRoom());
}

/** The room that is left in a stored outcome. The parts that are packed first get their room first. */
class StoredRoom implements Room {
  #bytes = MOST_BYTES - RESERVE_BYTES;
  #misfits = 0;
  /** The values that did not fit. Many errors may share one value, which is then measured only once. */
  readonly #refused = new Set<unknown>();

  takePart(depth: number, key = ''): boolean {
    if (depth > MOST_LEVELS || key.length > MOST_CHARACTERS) return false;
    return this.#take(PART_BYTES + bytesOf(key));
  }

  takeText(text: string): string {
    if (text.length <= MOST_CHARACTERS && this.#take(bytesOf(text))) return text;
    // A character takes up to six bytes.
    const length = Math.max(0, Math.min(MOST_CHARACTERS, Math.floor(this.#bytes / 6)));
    const start = text.slice(0, length).replace(/[\ud800-\udbff]$/, '');
    const cut = start === text ? text : `${start}… (${text.length - start.length} more characters)`;
    this.#bytes -= bytesOf(cut);
    return cut;
  }

  takeValue(value: unknown): { value: unknown } | undefined {
    if (typeof value === 'string') {
      const fits = value.length <= this.#bytes && this.#take(bytesOf(value));
      return { value: fits ? value : this.takeText(value) };
    }
    if (this.#refused.has(value) || (typeof value === 'object' && this.#misfits >= MOST_MISFITS)) return undefined;
    try {
      if (this.#take(Buffer.byteLength(checkStorable('', value) ?? ''))) return { value };
      this.#misfits++;
    } catch (error) {
      if (fieldOf(error, 'code') === 'ERR_TOO_LARGE') this.#misfits++;
    }
    this.#refused.add(value);
    return undefined;
  }

  #take(bytes: number): boolean {
    if (bytes > this.#bytes) return false;
    this.#bytes -= bytes;
    return true;
  }
}

function bytesOf(text: string): number {
  return Buffer.byteLength(JSON.stringify(text));
}
