// A thread does not inherit the hooks with which ts-node and tsx compile TypeScript, so it sets them up again.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { fieldOf } from '../progress/errors.js';
import { tsNodeOptions, type TsNodeOptions } from './ts-node-options.js';

interface Tsx {
  register(): unknown;
  tsImport(url: string, parentUrl: string): Promise<unknown>;
}

/** How Node refuses TypeScript: as a whole, for an enum, or for an import that names the compiled file. */
const REFUSALS: readonly unknown[] = [
  'ERR_UNKNOWN_FILE_EXTENSION',
  'ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX',
  'ERR_UNSUPPORTED_DIR_IMPORT',
  'ERR_MODULE_NOT_FOUND',
];

/** Loads a module with the compiler that the main thread has. If Node alone cannot, the project's tsx gets a try. */
export async function loadModule(url: string, tsNode: TsNodeOptions | undefined): Promise<unknown> {
  const source = typeScriptFileOf(url);
  const required = source && tsNode && requireWithTsNode(source, tsNode);
  if (required) return required;
  const tsxOfMain = url.startsWith('file:') ? findTsxOfMain(url) : undefined;
  if (tsxOfMain) {
    (tsxOfMain('tsx/cjs/api') as Tsx).register();
    (await importTsx(tsxOfMain)).register();
  }
  const target = source ? pathToFileURL(source).href : url;
  try {
    return await import(target);
  } catch (error) {
    const project = !tsxOfMain && isRefusal(url, error) && requireThatFinds('tsx', url);
    if (!project) throw error;
    return (await importTsx(project)).tsImport(target, url);
  }
}

/** Whether installing tsx may mend `error`. */
export function lacksCompiler(url: string, error: unknown): boolean {
  return isRefusal(url, error) && !requireThatFinds('tsx', url) && !findTsxOfMain(url);
}

function isRefusal(url: string, error: unknown): boolean {
  return (
    typeScriptFileOf(url) !== undefined && (error instanceof SyntaxError || REFUSALS.includes(fieldOf(error, 'code')))
  );
}

/** As in an import, a TypeScript file may go by the name that it has when compiled, or without an extension. */
function typeScriptFileOf(url: string): string | undefined {
  if (!url.startsWith('file:')) return undefined;
  const path = fileURLToPath(url);
  const file = [path, path.replace(/\.([cm]?)js$/, '.$1ts'), `${path}.ts`].find(existsSync);
  return file && /\.([cm]?ts|tsx)$/.test(file) ? file : undefined;
}

/** Gives nothing for an ES module, or if the project has no ts-node of its own. */
function requireWithTsNode(file: string, options: TsNodeOptions): unknown {
  // With `node --require ts-node/register`, the thread has it already.
  if (!tsNodeOptions()) {
    const project = requireThatFinds('ts-node', file);
    if (!project) return undefined;
    (project('ts-node') as { register(options: object): void }).register(options);
  }
  try {
    return createRequire(file)(file);
  } catch (error) {
    if (fieldOf(error, 'code') !== 'ERR_REQUIRE_ESM') throw error;
  }
}

/** The `tsx` command passes Node the path of a file of its own, and `node --import tsx` only the name. */
function findTsxOfMain(url: string): NodeJS.Require | undefined {
  const flags = [...process.execArgv, ...(process.env.NODE_OPTIONS?.split(' ') ?? [])];
  const values = flags.map((flag) => flag.replace(/^--[\w-]+=/, ''));
  const loader = values.find((value) => /^tsx(\/|$)|[\\/]tsx[\\/]dist[\\/]/.test(value));
  if (loader === undefined) return undefined;
  return requireThatFinds('tsx', isAbsolute(loader) || loader.startsWith('file:') ? loader : url);
}

/** The CommonJS build of this part of tsx fails to find its own hooks, so this takes the ES build beside it. */
function importTsx(require: NodeJS.Require): Promise<Tsx> {
  return import(pathToFileURL(require.resolve('tsx/esm/api').replace(/\.cjs$/, '.mjs')).href) as Promise<Tsx>;
}

function requireThatFinds(name: string, from: string): NodeJS.Require | undefined {
  const require = createRequire(from);
  try {
    require.resolve(name);
    return require;
  } catch {
    return undefined;
  }
}
