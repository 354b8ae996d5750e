import { outcomeOfThrow, type Outcome } from '../../jobs/values/outcome.js';
import type { ProgressState } from '../../progress/task-progress.js';
import type { Backend, Inspection } from '../../queue/backend.js';
import { packForStorage } from '../../queue/stored-outcome.js';
import { stateAfter, type StoredState } from '../../queue/listing.js';
import type { QueueSettings } from '../../queue/queue-options.js';
import { ChangeList } from './change-list.js';
import { Followers, Watchers, type PendingJoin } from './followers.js';
import { JobHistory } from './job-history.js';
import { JobPages } from './job-pages.js';
import { JobTable } from './job-table.js';
import { JoinTable } from './join-table.js';
import { Journal, type JournalListener } from './journal.js';
import { LimitTable } from './limit-table.js';
import { ProgressTable } from './progress-table.js';
import { Questions } from './questions.js';
import { ScheduleTable } from './schedule-table.js';
import { SettingsTable } from './settings-table.js';
import { Sleepers } from './sleepers.js';
import { WorkflowTable } from './workflow-table.js';
import { Workflows } from './workflows.js';
import type { Storage } from '../file/storage.js';

/** The open file, and those who follow its jobs. The tables are read and written through the journal. */
export class Store {
  readonly journal: Journal;
  readonly jobs: JobTable;
  readonly history: JobHistory;
  readonly sleepers: Sleepers;
  readonly pages: JobPages;
  readonly schedules: ScheduleTable;
  readonly stored: SettingsTable;
  readonly limits: LimitTable;
  readonly changes: ChangeList;
  readonly progress: ProgressTable;
  readonly questions: Questions;
  readonly workflowTable: WorkflowTable;
  readonly workflows: Workflows;
  readonly joinTable: JoinTable;
  /** Whether other stores may be using the file, and so changes are written down for them. */
  isShared = false;
  readonly watchers = new Watchers();
  readonly joins = new Followers<PendingJoin>();

  constructor(
    readonly storage: Storage,
    readonly backend: Backend,
    listener: JournalListener,
  ) {
    this.journal = new Journal(storage, listener);
    this.stored = new SettingsTable(storage);
    this.history = new JobHistory(storage);
    this.limits = new LimitTable(storage, this.stored);
    this.jobs = new JobTable(storage, this.stored, this.history, this.limits, {
      ended: (place) => this.workflows.noteEnd(place),
      replacing: (place) => this.workflows.forgetAt(place),
    });
    this.sleepers = new Sleepers(this.jobs);
    this.pages = new JobPages(storage, this.journal);
    this.schedules = new ScheduleTable(storage, this.jobs);
    this.changes = new ChangeList(storage);
    this.progress = new ProgressTable(storage);
    this.questions = new Questions(storage, this.journal);
    this.workflowTable = new WorkflowTable(storage);
    this.joinTable = new JoinTable(storage);
    this.workflows = new Workflows(this.workflowTable, this.jobs, this.joinTable, this.changes);
  }

  get settings(): QueueSettings {
    return this.backend.settings;
  }

  report(error: unknown): void {
    this.settings.scheduler.errors.reportThrownSoon(error);
  }

  /** For a read that no caller waits for. Gives nothing if it fails. */
  tryToRead<Result>(query: () => Result): Result | undefined {
    if (this.journal.isClosed) return undefined;
    try {
      return this.journal.read(query);
    } catch (error) {
      // A fatal error has closed the journal, and been reported.
      if (!this.journal.isClosed) this.report(error);
      return undefined;
    }
  }

  /** How a job stands. Only the server knows the latest progress of its jobs, and which results are not yet on disk. */
  inspect(id: string, server: LoadedJobs | undefined): Inspection {
    const job = server?.loaded.get(id);
    const stored = this.jobs.inspect(id);
    const inspection: Inspection = job?.isEnding ? { state: 'running', run: stored.run } : stored;
    const hasRun = stored.run > 0 && stored.state !== 'waiting' && stored.state !== 'sleeping';
    const progress = job ? job.progress : hasRun ? this.progress.get(id) : undefined;
    return progress ? { ...inspection, progress } : inspection;
  }
}

/** What a server knows of its jobs beyond their rows. */
interface LoadedJobs {
  readonly loaded: {
    get(id: string): { readonly isEnding: boolean; readonly progress: ProgressState | undefined } | undefined;
  };
}

/** How a job has ended, as its row has it. */
export interface Ending {
  readonly state: StoredState;
  readonly outcome: string | null;
}

export const CANCELED: Ending = { state: 'canceled', outcome: null };

export function toEnding(outcome: Outcome): Ending {
  try {
    const packed = packForStorage(outcome);
    return { state: stateAfter(packed), outcome: JSON.stringify(packed) };
  } catch (error) {
    // The value was checked, but a getter or later code can have changed it.
    return toEnding(outcomeOfThrow(error));
  }
}
