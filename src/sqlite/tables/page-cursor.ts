// The `next` of a page, which says where a list goes on.
import { badCursor, type ListQuery } from '../../queue/listing.js';

export interface Position {
  /** The job's `sort_key`, or 0 in a list by age. */
  readonly key: number;
  /** In a list by age, the first that the job had. */
  readonly place: number;
}

/** What the first page found. Later pages leave out the jobs that have come since, so that a loop over them ends. */
export interface Horizon {
  readonly lastKey: number;
  readonly lastPlace: number;
  readonly time: number;
}

/** Whether the list is in the order of enqueueing, or its reverse. Any other has the order of its state. */
export function isByAge({ state, order }: ListQuery): boolean {
  return state === undefined || order !== undefined;
}

export function isBackwards(query: ListQuery): boolean {
  return isByAge(query) ? query.order === 'newest' : query.newestFirst === true;
}

export function toCursor({ key, place }: Position, { lastKey, lastPlace, time }: Horizon, query: ListQuery): string {
  return [nameOfList(query), key, place, lastKey, lastPlace, time].join(':');
}

/** A cursor of the first release has no horizon. */
export function readCursor(query: ListQuery): [Position, Horizon?] {
  const { after } = query;
  if (after === undefined) {
    const beyondAll = Number.MAX_SAFE_INTEGER;
    return [isBackwards(query) ? { key: beyondAll, place: beyondAll } : { key: -1, place: 0 }];
  }
  const number = ':(\\d+(?:\\.\\d+)?)';
  const [, listed, key, place, lastKey, lastPlace, time] =
    new RegExp(`^(\\w+)${number.repeat(2)}(?:${number.repeat(3)})?$`).exec(after) ?? [];
  if (listed !== nameOfList(query)) throw badCursor(after);
  const position = { key: Number(key), place: Number(place) };
  if (time === undefined) return [position];
  return [position, { lastKey: Number(lastKey), lastPlace: Number(lastPlace), time: Number(time) }];
}

function nameOfList({ state, order }: ListQuery): string {
  return `${state ?? 'all'}${order === undefined ? '' : `_${order}`}`;
}
