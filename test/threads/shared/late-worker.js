import { serveOperations } from 'umbra-jobs/workers';
import * as operations from './operations.js';

globalThis.postMessage(null);
globalThis.setTimeout(() => serveOperations([operations.echo]), 100);
