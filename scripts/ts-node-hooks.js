// Module hooks that compile with ts-node and keep its output, since loading the compiler takes most of a second.
import { createHash, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { URL } from 'node:url';

const inCheckout = (path) => new URL(`../${path}`, import.meta.url);
const CACHE = inCheckout('.cache/ts-node/');
// Besides a file's own text, only the settings and the compiler's version decide its output.
const settings = createHash('sha256')
  .update(readFileSync(inCheckout('tsconfig.json')))
  .update(readFileSync(inCheckout('package-lock.json')));

/** TypeScript files import each other by the names that they would have once compiled. */
export async function resolve(specifier, context, nextResolve) {
  if (/^(\.|\/|file:).*\.js$/.test(specifier)) {
    const url = new URL(specifier, context.parentURL);
    const source = new URL(url.href.replace(/\.js$/, '.ts'));
    if (!existsSync(url) && existsSync(source)) return nextResolve(source.href, context);
  }
  return nextResolve(specifier, context);
}

export async function load(url, context, nextLoad) {
  if (!url.startsWith('file:') || !/\.[cm]?tsx?$/.test(new URL(url).pathname)) return nextLoad(url, context);
  const key = settings
    .copy()
    .update(url)
    .update(readFileSync(new URL(url)))
    .digest('hex');
  const cached = new URL(key, CACHE);
  if (existsSync(cached)) return { format: 'module', source: readFileSync(cached), shortCircuit: true };

  const tsNode = await import('ts-node/esm');
  // Without the format, which newer versions of Node set in order to strip the types themselves.
  const compiled = await tsNode.load(url, { ...context, format: undefined }, nextLoad);
  if (compiled.format === 'module') keep(cached, compiled.source);
  return compiled;
}

function keep(file, source) {
  // Renamed into place, so that another process never reads half of it.
  const draft = new URL(randomUUID(), CACHE);
  try {
    mkdirSync(CACHE, { recursive: true });
    writeFileSync(draft, source);
    renameSync(draft, file);
  } catch {
    // A read-only checkout compiles each time.
  }
}
