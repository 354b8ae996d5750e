import { readFileSync } from 'node:fs';
import ts from 'typescript';

/** Runs the sample under a heading of docs/reference/outbox.md, and gives what it exports. */
export async function loadSample(heading: string) {
  const manual = readFileSync(new URL('../../docs/reference/outbox.md', import.meta.url), 'utf8');
  const source = /```ts\n([^]*?)```/.exec(manual.split(`### ${heading}\n`)[1]!)![1]!;
  const { outputText } = ts.transpileModule(source, { compilerOptions: { module: ts.ModuleKind.CommonJS } });
  const packages = { 'drizzle-orm': await import('drizzle-orm'), kysely: await import('kysely') };
  const exports: any = {};
  new Function('exports', 'require', outputText)(exports, (name) => packages[name]);
  return exports;
}
