import { fieldOf } from '../../progress/errors.js';
import { codedError } from '../../operations/coded-error.js';
import { findInstalled, loadInstalled } from '../../operations/installed-packages.js';

export type Parameter = string | number | null;

/** As much as `node:sqlite` and `better-sqlite3` have in common. */
export interface Database {
  exec(sql: string): unknown;
  prepare<Row = never>(sql: string): Statement<Row>;
  close(): unknown;
}

export interface Statement<Row = never> {
  run(...parameters: Parameter[]): { readonly changes: number };
  get(...parameters: Parameter[]): Row | undefined;
  all(...parameters: Parameter[]): Row[];
  iterate(...parameters: Parameter[]): Iterable<Row>;
}

export type OpenDatabase = (path: string, readOnly: boolean) => Database;

type DatabaseClass = new (path: string, options: object) => Database;

interface NodeSqlite {
  readonly DatabaseSync: DatabaseClass;
  readonly StatementSync: { readonly prototype: Partial<Statement> };
}

export function loadDriver(): OpenDatabase {
  const builtIn = loadBuiltIn();
  if (builtIn) return (path, readOnly) => new builtIn.DatabaseSync(path, { readOnly });
  const manifest = loadInstalled('better-sqlite3/package.json') as { version: string } | undefined;
  if (manifest === undefined) throw noDriver('is not installed');
  // It would crash the process.
  if (parseInt(manifest.version) > 12 && parseInt(process.versions.node) < 22) {
    throw noDriver(`is at ${manifest.version}, too new for that Node`);
  }
  const Better = loadInstalled('better-sqlite3') as DatabaseClass;
  try {
    new Better(':memory:', {}).close();
  } catch (error) {
    throw noDriver('has not been built for that Node, which takes its install script', error);
  }
  return (path, readonly) => new Better(path, { readonly, timeout: 0 });
}

/** For a thread to load the same copy of SQLite. Nothing stands for the built-in one. */
export function pathOfDriver(): string | undefined {
  return loadBuiltIn() ? undefined : findInstalled('better-sqlite3');
}

function noDriver(problem: string, cause?: unknown): Error {
  const message =
    `JobStore needs node:sqlite, which Node ${process.versions.node} lacks, or else better-sqlite3, which ${problem}. ` +
    'Run "npm install better-sqlite3@12", or use Node 22.13 or later. Ship the package beside a bundled application.';
  return codedError('ERR_MISSING_PEER', message, cause);
}

/** Node 22 warns that the module is experimental, which is nothing that the application has chosen or can mend. */
function loadBuiltIn(): NodeSqlite | undefined {
  const emitWarning = Reflect.get(process, 'emitWarning');
  process.emitWarning = (...args: unknown[]) => {
    if (!String(args[0]).startsWith('SQLite is an experimental')) Reflect.apply(emitWarning, process, args);
  };
  try {
    const builtIn = process.getBuiltinModule('node:sqlite') as NodeSqlite | undefined;
    // Before 22.13 the module is behind a flag, and incomplete.
    return builtIn?.StatementSync.prototype.iterate ? builtIn : undefined;
  } catch {
    // A test runner's stand-in for `process` may throw where Node gives nothing.
    return undefined;
  } finally {
    process.emitWarning = emitWarning;
  }
}

const RESULT_CODES: Readonly<Record<number, string>> = {
  5: 'BUSY',
  10: 'IOERR',
  11: 'CORRUPT',
  13: 'FULL',
  15: 'PROTOCOL',
  26: 'NOTADB',
};

/** SQLite's primary result code without its prefix, such as `BUSY`. Nothing for an error that is not SQLite's. */
export function resultCodeOf(error: unknown): string | undefined {
  const number = fieldOf(error, 'errcode');
  if (typeof number === 'number') return RESULT_CODES[number & 0xff] ?? 'ERROR';
  return /^SQLITE_([A-Z]+)/.exec(String(fieldOf(error, 'code')))?.[1];
}

/** Another connection has a lock that the call needs. */
export function isBusy(error: unknown): boolean {
  return resultCodeOf(error) === 'BUSY' || resultCodeOf(error) === 'PROTOCOL';
}

/** SQLite calls a quota, and some ways of meeting a full disk, an I/O error. */
export function isOutOfRoom(error: unknown): boolean {
  return resultCodeOf(error) === 'FULL' || resultCodeOf(error) === 'IOERR';
}

export function pragma<Value = number>(database: Database, name: string): Value {
  return Object.values(database.prepare<object>(`PRAGMA ${name}`).get()!)[0] as Value;
}

export function rollBack(database: Database): void {
  try {
    database.exec('ROLLBACK');
  } catch {
    // After some errors SQLite has rolled back by itself.
  }
}
