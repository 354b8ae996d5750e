import { serveOperations } from 'umbra-jobs/workers';
import * as operations from './operations.js';

// As in a page that is not a secure context.
Object.defineProperty(globalThis.navigator, 'locks', { value: undefined });
serveOperations(Object.values(operations));
