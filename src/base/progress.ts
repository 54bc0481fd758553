/** Where long work reports to. The command line draws it on stderr; the library is silent by default. */
export interface Progress {
  /** One line worth keeping: a warning, or a finished step. */
  note(message: string): void;
  start(label: string, total: number): ProgressBar;
}

export interface ProgressBar {
  update(done: number, detail?: string): void;
  finish(): void;
}

export const silent: Progress = {
  note: () => {},
  start: () => ({ update: () => {}, finish: () => {} }),
};
