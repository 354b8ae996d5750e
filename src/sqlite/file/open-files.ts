// What Linux tells, in /proc, about open files and their locks. Elsewhere these find nothing.
import { closeSync, openSync, readdirSync, readFileSync, readlinkSync, readSync, statSync } from 'node:fs';

/** Tells one file from another that has taken its place. Nothing if there is no file at `path`. */
export function fileIdAt(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.ino;
}

/** It counts even if the file has been deleted since. */
export function isOpenIn(pid: number | string, path: string): boolean {
  return descriptorsOf(pid, [path, `${path} (deleted)`]).length > 0;
}

export function isOpenInAnyProcess(path: string): boolean {
  return allProcesses().some((pid) => isOpenIn(pid, path));
}

/** The contents of the files that have been deleted from `path`, and that some process still has open. */
export function readDeleted(path: string): Buffer[] {
  const links = allProcesses().flatMap((pid) =>
    descriptorsOf(pid, [`${path} (deleted)`]).map((fd) => `/proc/${pid}/fd/${fd}`),
  );
  return links.flatMap((link) => orNothing(() => readFileSync(link)) ?? []);
}

/**
 * Notices when this process has lost its lock on a file.
 *
 * POSIX drops all of a process's locks on a file when the process closes any descriptor of it. So `fs.copyFile` or a
 * second copy of SQLite takes the locks away, and our SQLite does not know.
 */
export class LockWatch {
  /** A descriptor of the text in which Linux lists the locks. */
  #info: number | undefined;

  /** For a file that is locked now. */
  constructor(path: string) {
    for (const descriptor of descriptorsOf('self', [path])) {
      this.#info = orNothing(() => openSync(`/proc/self/fdinfo/${descriptor}`, 'r'));
      if (!this.isLost) return;
      this.close();
    }
  }

  get isLost(): boolean {
    const info = this.#info;
    if (info === undefined) return false;
    const length = orNothing(() => readSync(info, text, 0, text.length, 0)) ?? 0;
    return !text.toString('latin1', 0, length).includes('lock:');
  }

  close(): void {
    if (this.#info !== undefined) closeSync(this.#info);
    this.#info = undefined;
  }
}

const text = /* @__PURE__ */ Buffer.alloc(256);

function allProcesses(): string[] {
  return orNothing(() => readdirSync('/proc'))?.filter((name) => /^\d+$/.test(name)) ?? [];
}

function descriptorsOf(pid: number | string, names: readonly string[]): string[] {
  const folder = `/proc/${pid}/fd`;
  const all = orNothing(() => readdirSync(folder)) ?? [];
  return all.filter((descriptor) => names.includes(orNothing(() => readlinkSync(`${folder}/${descriptor}`)) ?? ''));
}

/** A process may end or close a file at any moment, and those of other users cannot be read. */
function orNothing<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
