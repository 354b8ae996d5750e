import { cpSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';

// tsc keeps the output of a source file that was renamed or deleted, and npm would publish it.
for (const output of readdirSync('dist', { recursive: true })) {
  const source = output.replace(/\.(d\.ts|js)$/, '.ts');
  if (!existsSync(join('src', source))) rmSync(join('dist', output), { recursive: true, force: true });
}

// Nor does it copy the Lua scripts.
cpSync('src/operations/bullmq/lua', 'dist/operations/bullmq/lua', { recursive: true });
