import { existsSync } from 'node:fs';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { Job, PathRule, Status, type JobManager } from 'umbra-jobs';

type Values = Readonly<Record<string, string>>;
type ChangeListener = (key: string, value: string | undefined) => void;

const SAVE_DELAY = 100;

const ruleFor = (project: string) => new PathRule(resolve(project));
const fileOf = (project: string) => join(project, '.settings', 'preferences.json');

/** One project's preferences: its own values over the defaults. Changes are saved in the background. */
export class Preferences {
  readonly #listeners: ChangeListener[] = [];
  readonly #saveJob: Job;

  static async open(manager: JobManager, project: string, defaults: Values): Promise<Preferences> {
    const file = fileOf(project);
    const read = async () => (existsSync(file) ? (JSON.parse(await readFile(file, 'utf8')) as Values) : {});
    const values = await manager.withRule(ruleFor(project), read);
    return new Preferences(manager, project, new Map(Object.entries(defaults)), new Map(Object.entries(values)));
  }

  private constructor(
    private readonly manager: JobManager,
    private readonly project: string,
    private readonly defaults: ReadonlyMap<string, string>,
    private readonly values: Map<string, string>,
  ) {
    this.#saveJob = Job.create('Save preferences', () => this.#save(), {
      manager,
      rule: ruleFor(project),
      family: this,
    });
  }

  get(key: string): string | undefined {
    return this.values.get(key) ?? this.defaults.get(key);
  }

  /** `undefined` goes back to the default. */
  set(key: string, value: string | undefined): void {
    if (value === this.values.get(key)) return;
    if (value === undefined) this.values.delete(key);
    else this.values.set(key, value);

    const current = this.get(key);
    for (const listener of this.#listeners) this.manager.ui.asyncExec(() => listener(key, current));
    // This does nothing while a save is pending, and asks for one more while a save runs.
    this.#saveJob.schedule(SAVE_DELAY);
  }

  /** The listener runs on the UI executor. */
  onChange(listener: ChangeListener): void {
    this.#listeners.push(listener);
  }

  /** Waits until no save is left, and gives the result of the last. */
  async saved(): Promise<Status> {
    await this.manager.join(this);
    return this.#saveJob.getResult() ?? Status.OK_STATUS;
  }

  async #save(): Promise<Status> {
    // The rule keeps this answer true to the end. Without it, mkdir could bring back a project deleted meanwhile.
    if (!existsSync(this.project)) return Status.CANCEL_STATUS;
    const file = fileOf(this.project);
    await mkdir(dirname(file), { recursive: true });
    // Other programs know nothing of the rule, so they must find the old file or the new one, never half of one.
    await writeFile(`${file}.new`, JSON.stringify(Object.fromEntries(this.values)));
    await rename(`${file}.new`, file);
    return Status.OK_STATUS;
  }
}

/** Knows nothing of preferences: the rule alone keeps it apart from a save. */
export function deleteProject(manager: JobManager, project: string): Job {
  const remove = () => rm(project, { recursive: true });
  return Job.create('Delete project', remove, { manager, rule: ruleFor(project) }).schedule();
}
