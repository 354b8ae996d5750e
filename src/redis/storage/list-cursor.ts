import { randomUUID } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { badCursor } from '../../queue/listing.js';
import type { Cursor } from './scripts.js';

/** What a few bytes of a cursor may unpack to. */
const MOST_ID_BYTES = 64 * 1024 * 1024;

/** A place in a list: the number of a key that holds jobs, and a member of that key. */
export interface Position extends Cursor {
  readonly source: number;
}

/** What the `next` of a page says. */
export interface ListCursor extends Position {
  /** The name of the loop's snapshot, which may have yet to be taken. */
  readonly snapshot: string;
  /** The stored ids on the first page, in the cursor that follows it. */
  readonly met: readonly string[];
}

export function cursorAt({ source, score, id }: Position, snapshot?: string): string {
  return `${source} ${score} ${id}${snapshot === undefined ? '' : ` #${snapshot}`}`;
}

/** The cursor carries the page's ids, so that Redis keeps nothing for a caller who wants only one page. */
export function cursorAfterFirstPage(source: number, met: readonly string[]): string {
  return `${source} #${randomUUID()} ${deflateRawSync(JSON.stringify(met)).toString('base64url')}`;
}

export function readCursor(after: string): ListCursor {
  const [, source, score, id, snapshot = randomUUID()] =
    /^([0-7]) (-?\d+(?:\.\d+)?(?:e\+\d+)?) (.+?)(?: #([\da-f-]{36}))?$/s.exec(after) ?? [];
  if (id !== undefined) return { source: Number(source), score, id, snapshot, met: [] };
  const [, first, name, ids] = /^([0-7]) #([\da-f-]{36}) ([\w-]+)$/.exec(after) ?? [];
  const met = ids === undefined ? undefined : readIds(ids);
  if (met === undefined || name === undefined) throw badCursor(after);
  return { source: Number(first), snapshot: name, met };
}

function readIds(packed: string): string[] | undefined {
  try {
    const json = inflateRawSync(Buffer.from(packed, 'base64url'), { maxOutputLength: MOST_ID_BYTES });
    const ids: unknown = JSON.parse(json.toString());
    return Array.isArray(ids) && ids.every((id) => typeof id === 'string') ? ids : undefined;
  } catch {
    return undefined;
  }
}
