// Lets Node run TypeScript: node --import ./scripts/register-ts-node.js FILE.ts
import { register } from 'node:module';

register('./ts-node-hooks.js', import.meta.url);
