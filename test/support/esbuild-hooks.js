import { transform } from 'esbuild';
import { readFile } from 'node:fs/promises';
import { URL } from 'node:url';

/** An import names the compiled file, which does not exist. */
export function resolve(specifier, context, next) {
  return next(specifier, context).catch((error) => {
    if (!specifier.endsWith('.js')) throw error;
    return next(specifier.replace(/js$/, 'ts'), context).catch(() => Promise.reject(error));
  });
}

export async function load(url, context, next) {
  if (!url.endsWith('.ts')) return next(url, context);
  const { code } = await transform(await readFile(new URL(url), 'utf8'), { loader: 'ts', target: 'es2022' });
  return { format: 'module', source: code, shortCircuit: true };
}
