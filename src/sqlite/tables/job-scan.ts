import type { ListQuery } from '../../queue/listing.js';
import { toStoredText } from '../file/format.js';
import type { FullRow } from './job-row.js';
import { isBackwards, isByAge, type Horizon, type Position } from './page-cursor.js';
import { sql, type Queries, type Sql } from './sql-text.js';

/** How many jobs one query passes over at most, since nothing can interrupt it. */
const STRETCH = 1000;
/** So many jobs can be sorted in one query. */
const FEW = 4000;

const AGE = sql`coalesce(jobs.first_place, jobs.place)`;
const FORWARDS = { after: sql`>`, before: sql`<`, upTo: sql`<=`, order: sql`ASC` };
const BACKWARDS = { after: sql`<`, before: sql`>`, upTo: sql`>=`, order: sql`DESC` };

/** A job that matches all of a query but its `search`. */
export interface Entry extends Position, Pick<FullRow, 'id' | 'state' | 'started_at'> {
  /** The job's present place. */
  readonly row: number;
  /** For a search, unless the entries had to be sorted. */
  readonly description?: string;
}

export interface Stretch {
  readonly entries: Iterable<Entry>;
  /** Where the next stretch begins, unless this stretch is the last. */
  readonly end: Position | undefined;
}

/** Some of the jobs, as an index has them. */
interface Source {
  readonly index: Sql;
  /** The index with the rows of its jobs. */
  readonly rows: Sql;
  readonly where: Sql;
  readonly age: Sql;
}

/**
 * Goes through the jobs of a query in its order, a stretch at a time.
 *
 * No index has both a job's state and its age, operation or family, because each step of each job would pay for it.
 * So the scan follows an index that has the right order and tests the rest, unless another index has only few jobs.
 */
export class JobScan {
  readonly #way: typeof FORWARDS;
  readonly #fits: Sql;
  readonly #byAge: Source[];
  readonly #few: Source | undefined;

  constructor(
    private readonly queries: Queries,
    readonly query: ListQuery,
    readonly horizon: Horizon,
  ) {
    this.#way = isBackwards(query) ? BACKWARDS : FORWARDS;
    this.#fits = conditionOf(query);
    const { family, operation, state } = query;
    const named = [
      ...(family === undefined ? [] : [ofFamily(family)]),
      ...(operation === undefined ? [] : [ofOperation(operation)]),
    ];
    this.#byAge = named.length > 0 ? named.slice(0, 1) : [NEVER_MOVED, MOVED];
    const all = state === undefined ? named : [...named, ofState(state)];
    const followed = isByAge(query) ? named[0] : all.at(-1);
    const others = all.filter((source) => source !== followed);
    if (others.length > 0 && !(followed && this.#hasFew(followed)))
      this.#few = others.find((source) => this.#hasFew(source));
  }

  stretchAfter(position: Position): Stretch {
    if (this.#few) return { entries: this.queries.rows(this.#sorted(this.#few, position)), end: undefined };
    return isByAge(this.query) ? this.#stretchByAge(position) : this.#stretchOfState(position);
  }

  #hasFew({ index, where }: Source): boolean {
    return this.queries.first(sql`SELECT 1 FROM ${index} WHERE ${where} LIMIT 1 OFFSET ${FEW}`) === undefined;
  }

  #sorted({ rows, where }: Source, { key, place }: Position): Sql {
    const { after, order } = this.#way;
    const { lastKey, lastPlace } = this.horizon;
    const from = sql`FROM ${rows} WHERE ${where} AND ${this.#fits}`;
    if (isByAge(this.query))
      return sql`SELECT ${columnsOf(sql`0`, AGE)} ${from} AND ${AGE} ${after} ${place} AND ${AGE} <= ${lastPlace}
        ORDER BY 2 ${order}`;
    return sql`SELECT ${columnsOf(sql`sort_key`, sql`jobs.place`)} ${from} AND sort_key <= ${lastKey}
      AND (sort_key, jobs.place) ${after} (${key}, ${place}) ORDER BY 1 ${order}, 2 ${order}`;
  }

  #stretchByAge({ place }: Position): Stretch {
    const { after, upTo, order } = this.#way;
    const { lastPlace } = this.horizon;
    const goesBack = this.#way === BACKWARDS;
    const [from, last] = goesBack ? [Math.min(place, lastPlace + 1), 0] : [place, lastPlace];
    const between = (age: Sql, to: number): Sql => sql`${age} ${after} ${from} AND ${age} ${upTo} ${to}`;
    let to = last;
    for (const { index, where, age } of this.#byAge) {
      const edge = sql`SELECT ${age} AS age FROM ${index} WHERE ${where} AND ${between(age, to)}
        ORDER BY 1 ${order} LIMIT 1 OFFSET ${STRETCH}`;
      to = this.queries.first<{ age: number }>(edge)?.age ?? to;
    }
    const selects = this.#byAge.map((source) => {
      const { rows, where, age } = source;
      const once = source === NEVER_MOVED ? sql`AND first_place IS NULL` : sql``;
      return sql`SELECT ${this.#columns(sql`0`, age)} FROM ${rows}
        WHERE ${where} AND ${between(age, to)} AND ${this.#fits} ${once}`;
    });
    const union = selects.reduce((one, other) => sql`${one} UNION ALL ${other}`);
    const entries = this.queries.rows<Entry>(sql`${union} ORDER BY 2 ${order}`);
    return { entries, end: to === last ? undefined : { key: 0, place: to } };
  }

  /** One comparison of both columns would seek by the first alone, which all waiting jobs may share. */
  #stretchOfState({ key, place }: Position): Stretch {
    const { after, before, upTo, order } = this.#way;
    const goesBack = this.#way === BACKWARDS;
    const { index, where } = ofState(this.query.state!);
    const from = sql`FROM ${index} WHERE ${where}`;
    const inOrder = sql`ORDER BY sort_key ${order}, place ${order}`;
    const edgeOf = (range: Sql): Position | undefined =>
      this.queries.first(sql`SELECT sort_key AS key, place ${from} AND ${range} ${inOrder} LIMIT 1 OFFSET ${STRETCH}`);
    const select = (range: Sql): Sql =>
      sql`SELECT ${this.#columns(sql`sort_key`, sql`place`)} ${from} AND ${range} AND ${this.#fits} ${inOrder}`;

    const [lastKey, lastPlace] = goesBack ? [0, 0] : [this.horizon.lastKey, this.horizon.lastPlace];
    const sameKey = (to: number): Sql => sql`sort_key = ${key} AND place ${after} ${place} AND place ${upTo} ${to}`;
    const end = edgeOf(sameKey(lastPlace));
    if (end) return { entries: this.queries.rows(select(sameKey(end.place))), end };

    const laterKeys = sql`sort_key ${after} ${key} AND sort_key ${upTo} ${lastKey}`;
    const edge = edgeOf(laterKeys);
    const rest = edge ? sql`sort_key ${after} ${key} AND sort_key ${before} ${edge.key}` : laterKeys;
    return {
      entries: this.queries.rows(select(sameKey(lastPlace)), select(rest)),
      end: edge && { key: edge.key, place: goesBack ? Number.MAX_SAFE_INTEGER : 0 },
    };
  }

  #columns(key: Sql, place: Sql): Sql {
    return this.query.search === undefined ? columnsOf(key, place) : sql`${columnsOf(key, place)}, description`;
  }
}

function columnsOf(key: Sql, place: Sql): Sql {
  return sql`${key} AS key, ${place} AS place, jobs.place AS row, id, state, started_at`;
}

/** A unary plus keeps SQLite from using a column's index, so that the scan chooses the index. */
function conditionOf({ state, operation, family }: ListQuery): Sql {
  let fits = sql`true`;
  if (state !== undefined) fits = sql`${fits} AND +state = ${state}`;
  if (operation !== undefined) fits = sql`${fits} AND +operation = ${toStoredText(operation)}`;
  if (family === undefined) return fits;
  return sql`${fits} AND EXISTS (SELECT 1 FROM families WHERE first_place = ${AGE} AND family = ${toStoredText(family)} LIMIT 1)`;
}

function sourceOf(index: Sql, where: Sql, age: Sql): Source {
  return { index, rows: index, where, age };
}

/** The table itself has these in the order of their age. The moved ones among its rows count towards a stretch. */
const NEVER_MOVED = sourceOf(sql`jobs NOT INDEXED`, sql`true`, sql`place`);
const MOVED = sourceOf(sql`jobs INDEXED BY jobs_that_moved`, sql`first_place IS NOT NULL`, sql`first_place`);

function ofState(state: string): Source {
  return sourceOf(sql`jobs INDEXED BY jobs_by_state`, sql`state = ${state}`, AGE);
}

function ofOperation(operation: string): Source {
  return sourceOf(sql`jobs INDEXED BY jobs_by_operation`, sql`operation = ${toStoredText(operation)}`, AGE);
}

function ofFamily(family: string): Source {
  const index = sql`families AS member INDEXED BY families_by_name`;
  const place = sql`coalesce((SELECT place FROM jobs WHERE first_place = member.first_place), member.first_place)`;
  const rows = sql`${index} CROSS JOIN jobs NOT INDEXED ON jobs.place = ${place}`;
  return { index, rows, where: sql`member.family = ${toStoredText(family)}`, age: sql`member.first_place` };
}
