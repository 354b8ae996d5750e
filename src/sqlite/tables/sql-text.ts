import type { Database, Parameter, Statement } from '../file/driver.js';

/** A piece of a query, with the values of its parameters. */
export interface Sql {
  readonly text: string;
  readonly values: readonly Parameter[];
}

/** A string or a number becomes a parameter, so that no text of a user's gets into a query. */
export function sql(texts: TemplateStringsArray, ...parts: (Sql | string | number)[]): Sql {
  const pieces = parts.map((part) => (typeof part === 'object' ? part : { text: '?', values: [part] }));
  return {
    text: texts.reduce((whole, text, index) => whole + (pieces[index - 1]?.text ?? '') + text, ''),
    values: pieces.flatMap(({ values }) => values),
  };
}

/** Runs queries that are put together from pieces, and prepares each form once. */
export class Queries {
  readonly #prepared = new Map<string, Statement<unknown>>();

  constructor(private readonly database: Database) {}

  first<Row>({ text, values }: Sql): Row | undefined {
    return this.#prepare<Row>(text).get(...values);
  }

  /** A query begins only when its rows are asked for, since one that is begun and not read would stay open. */
  *rows<Row>(...queries: Sql[]): Iterable<Row> {
    for (const { text, values } of queries) yield* this.#prepare<Row>(text).iterate(...values);
  }

  #prepare<Row>(text: string): Statement<Row> {
    if (!this.#prepared.has(text)) this.#prepared.set(text, this.database.prepare(text));
    return this.#prepared.get(text) as Statement<Row>;
  }
}
