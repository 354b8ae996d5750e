// Lets Node run TypeScript, and starts much faster than ts-node: node --import THIS_FILE FILE.ts
import { register } from 'node:module';

register('./esbuild-hooks.js', import.meta.url);
