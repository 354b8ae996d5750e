// tsc keeps the output of a source file that was renamed or deleted, and npm would publish it.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';

for (const output of readdirSync('dist', { recursive: true })) {
  const source = output.replace(/\.(d\.ts|js)$/, '.ts');
  if (!existsSync(join('src', source))) rmSync(join('dist', output), { recursive: true, force: true });
}
