import { serveOperations } from 'umbra-jobs/workers';
import * as operations from './operations.js';

serveOperations(Object.values(operations));
