/** A `Job`, as the layers below that class see it. */
export interface PublicJob {
  getName(): string;
  shouldSchedule(): boolean;
  shouldRun(): boolean;
  belongsTo(family: unknown): boolean;
  canceling(): void;
}
