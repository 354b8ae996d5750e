// Only the source runs this. The build replaces it with the script's text, so that the page travels in users' bundles.
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

let script: string | undefined;

export function readPageScript(): string {
  const entryPoints = [fileURLToPath(new URL('./page/main.ts', import.meta.url))];
  return (script ??= buildSync({ entryPoints, bundle: true, format: 'esm', write: false }).outputFiles[0]!.text);
}
