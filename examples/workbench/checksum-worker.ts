import { serveOperations } from 'umbra-jobs/workers';
import { checksum } from './checksum.js';

serveOperations([checksum]);
