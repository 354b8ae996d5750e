import type { BulkAction } from '../queue/backend.js';
import type { TimelineUpdate } from '../views/timeline/timeline.js';
import {
  MOST_ROWS,
  type Excerpt,
  type Filter,
  type FullFrame,
  type Listing,
  type Overview,
  type Row,
} from './frame.js';

export const LONGEST_DETAIL = 4000;
export const ROWS_A_PAGE = 25;

/** The jobs that a bulk action has found. */
export interface Selection {
  readonly count: number;
  /** Changes those that still allow it, and resolves with their number. */
  apply(): Promise<number>;
}

/** A manager or a durable queue, as the dashboard sees it. An action throws or rejects with why it was not done. */
export interface Subject extends Pick<FullFrame, 'noun' | 'name'> {
  /** The milliseconds between two frames. */
  readonly interval: number;
  overview(): Overview | Promise<Overview>;
  list(filter: Filter): Promise<Listing>;
  timeline(cursor: number): TimelineUpdate;
  cancel(id: string): unknown;
  cancelAgain(id: string): unknown;
  /** With `mayRestart`, a workflow that cannot go on where it ended begins anew. */
  retry(id: string, mayRestart: boolean): unknown;
  wake(id: string): unknown;
  remove(id: string): unknown;
  select(action: BulkAction, filter: Filter): Promise<Selection>;
  setSuspended(suspended: boolean): unknown;
  close(): void;
}

/** A list with room has all there is. The count may be from another moment. */
export function totalOf(listed: number, count: number, room = MOST_ROWS): number {
  return listed < room ? listed : Math.max(listed, count);
}

export function latestOf<From, Item>(all: readonly From[], most: number, toItem: (from: From) => Item): Excerpt<Item> {
  return { items: all.slice(-most).map(toItem), total: all.length };
}

export function soonestFirst(a: Row, b: Row): number {
  return (a.time ?? Number.MAX_VALUE) - (b.time ?? Number.MAX_VALUE);
}
