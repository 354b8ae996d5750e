// What each Lua script takes and answers. Ids are in their stored form.
import type { Gates } from './gates.js';
import { Script, type ScriptContext } from './script.js';

interface Place {
  readonly id: string;
  readonly gates?: Gates | undefined;
  readonly priority?: number | undefined;
}

export type Stage = 'sleeping' | 'waiting' | 'running' | 'finished' | 'canceled' | 'gone';
export type Inspection = [stage: Stage, run: number, progress: string, cancelAsked: 0 | 1, outcome: string];
export type HeadStart = [id: string, fencingToken: string, stands: string] | [];
export type Announcement =
  ['changed', id: string] | ['running', id: string, run: number] | ['progress', id: string, progress: string];

export interface Scripts {
  readonly claim: Script<Place & { draft: string }, ['stored' | 'front' | 'blocked'] | ['drafted', draft: string]>;
  readonly confirm: Script<{ id: string; wasParked: boolean }, 1>;
  readonly begin: Script<
    Place & { lock: string; canRun: boolean; mayBeCanceled: boolean },
    ['run', fencingToken?: string] | ['lost' | 'canceled' | 'unknown' | 'blocked']
  >;
  readonly beginNext: Script<{ lock: string; operation: string }, HeadStart>;
  readonly settle: Script<string, 1>;
  readonly cancel: Script<string, 0 | 1>;
  readonly report: Script<{ id: string; lock: string; progress: string }, 0 | 1>;
  readonly inspect: Script<string, Inspection>;
  readonly sweep: Script<{ patience: number; cursor: string }, [cursor: string, hasMore: 0 | 1, oldestEnd: string]>;
}

export function loadScripts(context: ScriptContext): Scripts {
  return {
    claim: new Script('claim', context),
    confirm: new Script('confirm', context),
    begin: new Script('begin', context),
    beginNext: new Script('begin-next', context),
    settle: new Script('settle', context),
    cancel: new Script('cancel', context),
    report: new Script('report', context),
    inspect: new Script('inspect', context),
    sweep: new Script('sweep', context),
  };
}
