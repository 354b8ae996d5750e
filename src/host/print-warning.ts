export function printWarning(text: string, ...details: unknown[]): void {
  try {
    console.warn('%s', `umbra-jobs: ${text}`, ...details);
  } catch {
    // Should the console throw, there is nobody left to tell.
  }
}
