import type { TimelineUpdate } from '../views/timeline/timeline.js';
import { MOST_ROWS, type Filter, type FullFrame, type Listing, type Overview, type Row } from './frame.js';

export const LONGEST_DETAIL = 4000;

/** A manager or a durable queue, as the dashboard sees it. An action throws or rejects with why it was not done. */
export interface Subject extends Pick<FullFrame, 'noun' | 'name'> {
  /** The milliseconds between two frames. */
  readonly interval: number;
  overview(): Overview | Promise<Overview>;
  /** For one that stores its jobs. */
  list?(filter: Filter): Promise<Listing>;
  timeline(cursor: number): TimelineUpdate;
  cancel(id: string): unknown;
  retry(id: string): unknown;
  setSuspended(suspended: boolean): unknown;
  close(): void;
}

/** A list with room has all there is. The count may be from another moment, or include failures that were retried. */
export function totalOf(listed: number, count: number, room = MOST_ROWS): number {
  return listed < room ? listed : Math.max(listed, count);
}

export function soonestFirst(a: Row, b: Row): number {
  return (a.time ?? Number.MAX_VALUE) - (b.time ?? Number.MAX_VALUE);
}
